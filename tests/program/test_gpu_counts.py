"""Whole commands on the CUDA stand-in, held to the counts that `./run bench gpu` prints."""

import json
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, places, read, relative_error, result

sys.path.append(str(ROOT / "bench"))
import standin  # noqa: E402


@pytest.mark.parametrize("case", [partial(standin.sweep, 151), standin.demo, standin.place, standin.small_jobs])
def test_a_count_meets_its_target(case):
    for count in case():
        assert count.value <= count.most, count
        assert count.value > 0 or count.most == 0


def test_a_search_of_layouts_uploads_little_but_its_points():
    uploaded = [standin.counted(*standin.PLAN, "--steps", steps, out=steps)["uploaded_bytes"] for steps in ("2", "6")]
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
