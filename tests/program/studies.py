"""Prints the figures of docs/accuracy.md, and fails if one is past its bound. Run by `./run accuracy [NAME...]`."""

import contextlib
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import answer_trials
import body_trials
import list_trials
import numpy as np
import phase_trials
import powered_trials
import trials
import unit_trials
import verdict_trials
from support import ROOT

# Each has its trial, its number of seeds, and the least and the most that the sum of a count may be.
STUDIES = {
    "cabin-51": (partial(trials.certain_cabin, 51), 20, {"right": (19, 20)}),
    "cabin-6": (partial(trials.certain_cabin, 6), 20, {"right": (19, 20)}),
    "certainty": (trials.certain_scene, 200, {"stopped_with_a_leak_missing": (0, 2), "certain_or_quiet": (190, 200)}),
    "verdicts": (verdict_trials.device, 500, {"false_pass": (0, 0), "false_fail": (0, 0)}),
    "products": (verdict_trials.product, 120, {"false_pass": (0, 0), "false_fail": (0, 0)}),
    "pairs": (trials.unlike_pair, 200, {"fix": (0, 0), "vanished": (0, 0)}),
    "limit": (trials.clean_bench, 50, {"with_a_flaw": (0, 0), "listed_at_3_dB": (48, 50), "listed_at_-6_dB": (0, 25)}),
    "steady": (
        list_trials.steady_wall,
        100,
        {key: (0, 0) for key in ["good_and_wrong", *(f"differs_{way}" for way in list_trials.WAYS)]},
    ),
    "flawless": (list_trials.flawless_scan, 100, {"with_a_flaw": (0, 0), "good_and_wrong": (0, 0)}),
    "resonant": (list_trials.resonant_sweep, 40, {"missed": (0, 0), "false": (0, 2), "resonant_due": (40, 160)}),
    "many": (list_trials.large_wall, 40, {"good_and_wrong": (0, 0)}),
    "patches": (list_trials.patches_on_a_turntable, 40, {"good_and_wrong": (0, 0)}),
    "hard": (trials.hard_scan, 200, {"good_and_wrong": (0, 2)}),
    "walls": (body_trials.wall, 6, {"names_lost": (0, 0), "false": (0, 0), "unexplained_too_much": (0, 0)}),
    "box": (
        body_trials.box_from_five_faces,
        1,
        {"named": (3, 3), "false": (0, 0), "flaws": (0, 0), "worst_db": (0, 2)},
    ),
    "cables": (body_trials.cable, 2, {"current_off": (0, 0), "level_off": (0, 0), "other_leaks": (0, 0)}),
    "large": (body_trials.large_sphere, 4, {"named": (19, 20), "false": (0, 0), "good_and_wrong": (0, 0)}),
    "apertures": (phase_trials.aperture, 20, {"under_0.97": (0, 0)}),
    "two-planes": (phase_trials.holes_on_two_planes, 100, {"right": (70, 100), "good_and_wrong": (0, 1)}),
    "box-magnitudes": (
        phase_trials.box_from_magnitudes,
        2,
        {"seam_and_hole": (4, 4), "false": (0, 0), "level_off": (0, 0), "past_uncertainty": (0, 0)},
    ),
    "cable-magnitudes": (phase_trials.cable_from_magnitudes, 2, {"level_off": (0, 0), "other_leaks": (0, 0)}),
    "powered": (
        powered_trials.unit_among_transmitters,
        20,
        dict.fromkeys(["list_wrong", "clocks_wrong", "line_off", "transmitter_left"], (0, 0)),
    ),
    **{
        f"turntable-{bench}": (
            partial(unit_trials.turntable, bench),
            100,
            {"within_3%": (least, 100), "within_twice": (90, 100), "good_and_wrong": (0, 1)},
        )
        for bench, least in {"earth": 90, "background": 90, "faces": 90, "flaws": 70, "offsets": 0}.items()
    },
    "magnets": (unit_trials.spacecraft, 20, {"confirmed_10_db": (18, 20), "understated": (0, 1)}),
    "standards": (answer_trials.standards, 8, {"over_half_a_db": (0, 0), "levels": (600, 800)}),
    "causes": (answer_trials.causes, 4, {"wrong_cause": (0, 0), "gain_off": (0, 0)}),
    "shadow": (answer_trials.shadow, 2, {"over_2_db": (0, 0)}),
}
# The least that one count may be, as a share of another.
SHARES = {
    "verdicts": [
        ("within_uncertainty", "with_levels", 0.9),
        ("verdict_within_uncertainty", "with_a_verdict", 0.9),
        ("of_those_decided", "full_and_clear", 0.8),
    ],
    "steady": [("plain_right_and_good", "plain", 0.9)],
    "products": [("within_uncertainty", "with_levels", 0.9)],
}


def in_scratch(trial, seed):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return trial(seed)


def study(name):
    if name == "solved":
        return subprocess.run([sys.executable, ROOT / "bench/fullwave.py"], check=False).returncode == 0
    trial, seeds, bounds = STUDIES[name]
    with ProcessPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        outcomes = list(pool.map(partial(in_scratch, trial), range(seeds)))
    print(f"\n{name}: {seeds} seeds")
    holds = True
    for key in outcomes[0]:
        values = np.array([outcome[key] for outcome in outcomes])
        least, most = bounds.get(key, (-np.inf, np.inf))
        holds &= least <= values.sum() <= most
        rare = np.flatnonzero(values if np.count_nonzero(values) < seeds / 2 else values == 0)
        detail = f"median {np.median(values * 1.0):.4g}, most {values.max():.4g}" if values.dtype != bool else ""
        print(f"  {key}: {values.sum():.5g}", detail, f"(seeds {rare})" * (0 < len(rare) < 15), flush=True)
    for part, whole, least in SHARES.get(name, []):
        share = sum(outcome[part] for outcome in outcomes) / sum(outcome[whole] for outcome in outcomes)
        holds &= share >= least
        print(f"  {part} / {whole}: {share:.1%}", flush=True)
    return holds


if __name__ == "__main__":
    names = [*STUDIES, "solved"]
    if unknown := set(sys.argv[1:]) - set(names):
        sys.exit(f"unknown: {', '.join(unknown)}. Choose from: {', '.join(names)}")
    if failed := [name for name in sys.argv[1:] or names if not study(name)]:
        sys.exit(f"past their bounds: {', '.join(failed)}")
