"""`stethos ward`."""

from pathlib import Path
from typing import Annotated

import typer

from stethos.tools.cli.common import explaining_a_wait, leave_signals_alone, stop_signals


def ward(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="TOML, with a [[bed]] table for each bed.")],
    dashboard: Annotated[bool, typer.Option("--dashboard", help="Also serve the web page, on this computer.")] = False,
    dashboard_port: Annotated[int | None, typer.Option(metavar="PORT", min=0, max=65535, help="Its port.")] = None,
) -> None:
    """Run many beds in one process. Each table has a name, a source and any options of `stethos run`."""
    leave_signals_alone()
    from contextlib import ExitStack

    from stethos.tools.cli.ward_beds import WardBeds
    from stethos.tools.dashboard import PORT
    from stethos.tools.inputs.ward_file import read_ward

    listed = read_ward(file)
    shared = listed[0].options
    port = shared.dashboard_port if dashboard_port is None else dashboard_port
    with ExitStack() as stack:
        with explaining_a_wait():
            beds = WardBeds(listed, stack)
        stop = stack.enter_context(stop_signals())
        if dashboard or shared.dashboard or port is not None:
            beds.serve_dashboard(PORT if port is None else port)
        failures = beds.run(stop)
    if failures:
        raise OSError(f"{failures} of the {len(listed)} beds ended by a fault; see above")
