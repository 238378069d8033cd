"""Whole commands on the CUDA stand-in, held to the counts that `./run bench gpu` prints."""

import json
import sys
from functools import partial
from pathlib import Path

import numpy as np
import phase_trials
import pytest
from dipole_fields import fields
from support import ROOT, distances, noisy, places, read, relative_error, result

sys.path.append(str(ROOT / "bench"))
import standin  # noqa: E402
import use_scenes  # noqa: E402
import uses  # noqa: E402


@pytest.mark.parametrize("case", [partial(standin.sweep, 151), standin.demo, standin.place, standin.small_jobs])
def test_a_count_meets_its_target(case):
    for count in case():
        assert count.value <= count.most, count
        assert count.value > 0 or count.most == 0


def test_a_swarm_uploads_little_but_its_points():
    uploaded = [standin.counted(*standin.SWARM, "--steps", steps, out=steps)["uploaded_bytes"] for steps in ("2", "6")]
    assert 0 < uploaded[0] + (uploaded[1] - uploaded[0]) * 198 / 4 < 35e6


@pytest.mark.parametrize("flags", [[], ["--memory", "1MB", "--pixel", "1mm"]])
def test_a_summary_made_on_the_gpu_is_that_of_the_cpu(flags):
    words = [*standin.DEMO, "--no-cube", "--no-fit", *flags]
    standin.counted(*words, out="gpu")
    on_cpu, on_gpu = result(*words, "--device", "cpu"), json.loads(Path("gpu/result.json").read_text())
    assert on_gpu["backend"].startswith("cuda")
    assert relative_error(read("gpu/image.h5", "max_hold"), read("out/image.h5", "max_hold")) < 1e-4
    for ours, theirs in zip(on_gpu["frequencies"], on_cpu["frequencies"], strict=True):
        assert ours["peak_db"] == pytest.approx(theirs["peak_db"], abs=0.01)


def test_the_fit_on_the_gpu_finds_the_leaks_of_the_cpu():
    standin.counted(*standin.DEMO, out="gpu")
    on_gpu = json.loads(Path("gpu/result.json").read_text())["leaks"]
    assert np.abs(places(on_gpu) - places(result(*standin.DEMO, "--device", "cpu")["leaks"])).max() < 2e-4


def test_exchanges_take_a_launch_for_twenty_steps_and_move_only_layouts():
    small = ["plan", "--size=0.4m", "--distance=0.4m", "--frequency=10GHz", "--points=40", "--restarts=1"]
    short, long = (standin.counted(*small, "--steps", steps, out=steps) for steps in ("19", "59"))
    assert long["launches"] == short["launches"] + 2
    assert short["launches"] + 10 <= 100
    assert standin.megabytes_moved(long) < 1


def test_lone_holes_and_a_resonant_one_are_found_on_the_gpu_as_on_the_cpu():
    truth = use_scenes.sweep("sweep.h5", frequencies=13, side=100)
    standin.counted(*uses.SWEEP, out="gpu")
    on_gpu, on_cpu = json.loads(Path("gpu/result.json").read_text())["leaks"], result(*uses.SWEEP)["leaks"]
    assert len(on_gpu) == len(truth.places)
    assert np.abs(places(on_gpu) - places(on_cpu)).max() < 2e-5


@pytest.mark.parametrize("use", ["sweep", "panel", "wall", "plan", "body"])
def test_auto_gives_each_use_to_the_gpu_on_sixteen_cores_and_outlives_its_failure(use, monkeypatch):
    """The stand-in would take minutes over the work, so it fails at the first launch after its self-check."""
    truth = getattr(use_scenes, use)(f"{use}.h5") if use in ("sweep", "panel", "wall") else None
    box = ROOT / "tests/data/products/box"
    body = ["image", f"{box}.h5", "--surface", f"{box}.stl", "--frequency=2250MHz", "--body-cache=cache"]
    words = {"sweep": uses.SWEEP, "panel": uses.PANEL, "wall": uses.WALL, "plan": uses.PLAN, "body": body}[use]
    in_self_check = standin.counted("convert", standin.DEMO[1], out="holes.csv")["launches"]
    monkeypatch.setenv("EMILENS_STANDIN_MOST_LAUNCHES", str(in_self_check))
    assert standin.counted(*words, "--threads=16", device="auto", out="out")["openings"] == 1
    found = json.loads(Path("out/result.json").read_text())
    assert "gpu_failed" in found["warning_codes"]
    if truth:
        assert len(found["leaks"]) == len(truth.places)
        assert distances(truth.places, places(found["leaks"])).min(1).max() < 5e-4
    if use == "plan":
        assert found["side_lobe_db"] <= -18.7


def test_the_starts_of_a_retrieval_run_in_step_on_the_gpu():
    holes, positions = (
        phase_trials.random_holes(3, np.random.default_rng(0), 0.06),
        phase_trials.planes(21, 0.014, (0.08, 0.13)),
    )
    values = noisy(fields(positions, holes, 1e10)[0][:, 1], 35, np.random.default_rng(0))
    words = "image", phase_trials.write_powers("powers.h5", positions, [1e10], values)
    assert standin.counted(*words, out="gpu")["launches"] < 1200
    on_gpu = json.loads(Path("gpu/result.json").read_text())
    assert (on_gpu["phase"], on_gpu["trust"], len(on_gpu["leaks"])) == ("retrieved", "good", 3)
    assert distances([place[:2] for place, *_ in holes], places(on_gpu["leaks"])).min(1).max() < 0.002
