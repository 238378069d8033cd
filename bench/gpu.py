"""What the GPU's path costs in counts and instructions, and, where there is a GPU, in seconds."""

import json
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import standin
import use_scenes
import uses
from harness import CORES, PROGRAM, ROOT, command
from standin import Count

PIXELS_IN_A_THREAD = 4


def focus_listing() -> str | None:
    """The focus kernels as sm_89 runs them."""
    nvcc = shutil.which("nvcc") or shutil.which("/usr/local/cuda/bin/nvcc")
    disassembler = shutil.which("nvdisasm") or next(Path(sys.prefix).rglob("bin/nvdisasm"), None)
    if nvcc is None or disassembler is None:
        return None
    flags = ["-std=c++20", "-O3", "--ftz=true", "-arch=sm_89", "-cubin", f"-I{ROOT}", f"-I{ROOT / 'include'}"]
    subprocess.run([nvcc, *flags, str(ROOT / "kernels/cuda/focus.cu"), "-o", "focus.cubin"], check=True)
    return subprocess.run([disassembler, "-c", "focus.cubin"], capture_output=True, text=True, check=True).stdout


def instructions_in_sum(kernel: str) -> int:
    """Of the shortest loop that takes a sine. It adds one sample to each of a thread's pixels."""
    lines = kernel.splitlines()
    labels = {line[:-1]: number for number, line in enumerate(lines) if re.fullmatch(r"\.L_x_\d+:", line)}
    jumps = [(number, re.search(r"BRA `\((\S+)\)", line)) for number, line in enumerate(lines)]
    loops = ["\n".join(lines[labels[jump[1]] : number + 1]) for number, jump in jumps if jump]
    return min(len(re.findall(r"/\*[0-9a-f]{4}\*/", loop)) for loop in loops if "MUFU.SIN" in loop)


def instructions() -> Iterator[Count]:
    if (listing := focus_listing()) is None:
        print("nvcc or nvdisasm is missing, so no instructions are counted.", file=sys.stderr)
        return
    for run, most in ((1, 30), (8, 12)):
        # Wavefront 0 is the spherical one.
        heading = re.compile(rf"\S*focus_runILi{run}E\S*WavefrontE0E")
        kernel = next(part for part in listing.split("\n.text.") if heading.match(part))
        each = instructions_in_sum(kernel) / (run * PIXELS_IN_A_THREAD)
        yield Count(f"Focus on sm_89: instructions a term, in runs of {run}", each, most)


def time_on_both() -> None:
    use_scenes.sweep("sweep.h5")
    use_scenes.panel("panel.h5")
    use_scenes.wall("wall.h5")
    jobs: dict[str, list[Any]] = {
        "The twelve holes": standin.DEMO,
        "Sweep of 30 leaks": uses.SWEEP,
        "Panel of 200 leaks": uses.PANEL,
        "Wall of 1,000 holes": uses.WALL,
        "The same as a direct sum, no fit": ["image", "wall.h5", "--tolerance", "0", "--no-fit"],
        "`plan` for 2% of 1 m": uses.PLAN,
        "A swarm of 64 × 200": standin.SWARM,
        "`place`, four units": standin.PLACE,
        "`tolerance`": ["tolerance", ROOT / "configs/panel-4x4.yaml"],
    }
    print("\n| Job | `cpu` (s) | `cuda` (s) | `auto` (s) |\n" + "|---" * 4 + "|")
    for name, words in jobs.items():
        costs = [command(PROGRAM, *words, "--device", way, "-o", "timed", repeats=2) for way in ("cpu", "cuda", "auto")]
        print(f"| {name} | {' | '.join(f'{cost.seconds:.2f}' for cost in costs)} |", flush=True)
        shutil.rmtree("timed")


def gpu() -> None:
    print("\n| Counted on the stand-in | Now | Target | Met |\n" + "|---" * 4 + "|")
    for case in (*standin.CASES, instructions):
        for count in case():
            met = "yes" if count.value <= count.most else "no"
            print(f"| {count.name} | {count.value:.4g} | {count.most:g} | {met} |", flush=True)
    trial = [PROGRAM, *standin.DEMO, "--device", "cuda", "-o", "trial"]
    if subprocess.run(list(map(str, trial)), capture_output=True, check=False).returncode != 0:
        print("\nNo GPU can be used here, so nothing was timed. `emilens doctor` says why.")
        return
    print(f"\n{json.loads(Path('trial/result.json').read_text())['backend']}, beside {CORES} cores")
    time_on_both()
