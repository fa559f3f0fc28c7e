"""All that can be chosen for a bed: the options of `stethos run`, which are also the keys of a ward's file."""

from pathlib import Path
from typing import Annotated

import msgspec


class BedOptions(msgspec.Struct, kw_only=True):
    source: str = "simulated"
    bed: str | None = None
    code: str = ""
    # The input
    rate: int | None = None
    format: str | None = None
    channels: int | None = None
    channel: int | None = None
    reference_channel: int | None = None
    ecg_channel: int | None = None
    variable: str | None = None
    baud: int | None = None
    counter: str | None = None
    browser_name: str | None = None
    browser_certificate: Path | None = None
    wait_for_device: bool = False
    start: str | None = None
    duration: float | None = None
    speed: float | None = None
    loop: bool = False
    block: Annotated[int, msgspec.Meta(ge=1, le=250)] | None = None
    # The processing
    preset: str | None = None
    config: Path | None = None
    stage: list[str] | None = None
    weights: Path | None = None
    # Where it goes
    bind: str | None = None
    hub: str | None = None
    key: Path | None = None
    allow: list[Path] | None = None
    server_key: Path | None = None
    insecure: bool = False
    wait_for_subscriber: bool = False
    dashboard: bool = False
    dashboard_port: Annotated[int, msgspec.Meta(ge=0, le=65535)] | None = None
    quiet: bool = False
    listen: str | None = None
    listen_device: str | None = None
    listen_gain: float = 0.0
    listen_filter: str = "wide"
    listen_cleaning: float = 100
    listen_small_speaker: bool = False
    record: Path | None = None
    record_under: Path | None = None
    keep_days: float | None = None
    keep_gb: float | None = None
    compact: bool = False
    events_only: bool = False
