"""Prints one table of every benchmark, or of those that are named."""

import contextlib
import sys
import tempfile

import commands
import imaging
import searches
from harness import CORES, ROOT

BENCHMARKS = [
    *(imaging.sweep, imaging.panel, imaging.direct, imaging.gridding, imaging.choice),
    *(commands.whole_sweep, commands.scaling, commands.correlation, commands.dipole_map),
    *(commands.tables, commands.oscilloscope, searches.layouts, searches.placements),
]

if unknown := set(sys.argv[1:]) - {benchmark.__name__ for benchmark in BENCHMARKS}:
    sys.exit(f"unknown: {', '.join(unknown)}. Choose from: {', '.join(b.__name__ for b in BENCHMARKS)}")
print(f"{CORES} cores\n\n| Case | Program | Time (s) | Error | Memory (MB) | Lead over the best peer | Limit |")
print("|---" * 7 + "|")
with tempfile.TemporaryDirectory(dir=ROOT / "build") as folder, contextlib.chdir(folder):
    for benchmark in BENCHMARKS:
        if benchmark.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            benchmark()
