"""Fails where a file includes a part of the tree that stands above its own."""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Each part may include those after it. docs/architecture.md says what they are.
ORDER = (
    "cli options present jobs prepare findings dipoles volume aperture openings inverse acquire planning simulate "
    "records phase cleanliness imaging body model geometry io scan runtime base"
)
RANK = {f"host/{part}": rank for rank, part in enumerate(ORDER.split())}
# Methods open no file, and the program knows only the public headers, its settings and its terminal.
FILE_USERS = {"host/cli", "host/options", "host/present", "host/jobs", "host/io"}
PROGRAM_USES = {"host/cli", "host/options", "host/io", "host/scan", "host/runtime", "host/base"}


def part_of(path: str) -> str:
    return "/".join(path.split("/")[: 2 if path.startswith("host/") else 1])


def is_allowed(user: str, used: str) -> bool:
    if used in (user, "emilens"):
        return True
    if user not in RANK:
        return False
    if user == "host/cli":
        return used in PROGRAM_USES
    if used not in RANK:
        return used == "kernels" or user == "host/acquire"
    return RANK[used] > RANK[user] and (used != "host/io" or user in FILE_USERS)


def main() -> None:
    faults = []
    for folder in ("include", "host", "kernels", "hw"):
        for path in sorted(file for file in (ROOT / folder).rglob("*") if file.is_file()):
            name = path.relative_to(ROOT).as_posix()
            for included in re.findall(r'^#include "((?:host|kernels|hw)/.*)"', path.read_text(), re.MULTILINE):
                if not is_allowed(part_of(name), part_of(included)):
                    faults.append(f"{name} may not include {included}")
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
