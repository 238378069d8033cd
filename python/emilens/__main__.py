"""Runs the `emilens` program that the package carries."""

import os
import sys
from pathlib import Path


def main() -> None:
    program = Path(__file__).with_name("bin") / "emilens"
    os.execv(program, [str(program), *sys.argv[1:]])


if __name__ == "__main__":
    main()
