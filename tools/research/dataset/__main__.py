"""python -m stethos.tools.research.dataset rebuild DOWNLOADS FOLDER | verify FOLDER | list FOLDER OUT"""

import sys
from collections import Counter
from pathlib import Path

from stethos.tools.display.console import complain, say, warn
from stethos.tools.research.dataset.listing import verify, write_list
from stethos.tools.research.dataset.rebuild import rebuild


def _report(folder: Path) -> int:
    counts: dict[str, Counter[str]] = {}
    for path, state in verify(folder):
        counts.setdefault(path.partition("/")[0], Counter())[state] += 1
        if state in ("different", "unlisted"):
            warn(f"{path} is {state}")
    for source, states in counts.items():
        say(f"{source}: " + ", ".join(f"{count} {state}" for state, count in states.most_common()))
    return any(set(states) - {"exact", "alike"} for states in counts.values())


def main(arguments: list[str]) -> int | str | None:
    match arguments:
        case ["verify", folder]:
            return _report(Path(folder))
        case ["rebuild", downloads, folder]:
            rebuild(Path(downloads), Path(folder), warn)
            return _report(Path(folder))
        case ["list", folder, out]:
            write_list(Path(folder), Path(out))
            return 0
    return __doc__


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except (ValueError, OSError) as error:
        complain(error)
        sys.exit(1)
