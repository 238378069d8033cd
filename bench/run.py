"""Prints one table of every benchmark, or of those that are named, and fails if a figure is past its bound."""

import contextlib
import multiprocessing
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import bodies
import commands
import gpu
import imaging
import lists
import retrieval
import searches
import uses
from harness import CORES, PAST_BOUNDS, ROOT

BENCHMARKS = [
    *(uses.wide_sweep, uses.large_panel, uses.thousand_holes, uses.sparse_layout),
    *(imaging.sweep, imaging.panel, imaging.direct, imaging.gridding, imaging.choice),
    *(commands.from_python, commands.scaling, commands.correlation, commands.dipole_map),
    *(commands.tables, commands.sheets, commands.dry_run, commands.oscilloscope, searches.layouts, searches.placements),
    *(lists.fifty_holes, lists.enclosures, lists.apertures, lists.busy_machine),
    *(bodies.bodies, bodies.body_fill, retrieval.retrieval, gpu.gpu),
]


def holds(benchmark: Callable[[], None]) -> bool:
    benchmark()
    return not PAST_BOUNDS


def main() -> None:
    if unknown := set(sys.argv[1:]) - {benchmark.__name__ for benchmark in BENCHMARKS}:
        sys.exit(f"unknown: {', '.join(unknown)}. Choose from: {', '.join(b.__name__ for b in BENCHMARKS)}")
    if sys.argv[1:] != ["gpu"]:
        print(f"{CORES} cores\n\n| Case | Program | Time (s) | Error | Memory (MB) | Lead over the best peer | Notes |")
        print("|---" * 7 + "|", flush=True)
    failed = []
    with tempfile.TemporaryDirectory(dir=ROOT / "build") as folder, contextlib.chdir(folder):
        for benchmark in BENCHMARKS:
            if benchmark.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                # A process for each, since the threads that a peer leaves behind slow whatever runs next.
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                    if not process.submit(holds, benchmark).result():
                        failed.append(benchmark.__name__)
    if failed:
        sys.exit(f"past their bounds: {', '.join(failed)}")


if __name__ == "__main__":
    main()
