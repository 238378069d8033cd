"""Scans on which a list is easily wrong, unsteady, or trusted too far."""

import gzip
from pathlib import Path

import list_trials
import numpy as np
import pytest
from list_trials import REGION, is_right
from support import FAULTS, FULLWAVE, HARDWARE, distances, grid, kernel, noisy, places, read, result, write_scan
from test_hardware import assert_holes_named, write_boxes

LISTS = FAULTS / "lists"
TWO_HOLES = [[-0.05, 0.04], [0.05, 0.02]]


def flaws(found):
    return [flaw["flaw"] for flaw in found["bench"]]


def test_a_noisy_door_has_the_same_five_leaks_whichever_way_it_lies():
    scan = [read(LISTS / "door_at_25_db.h5", name) for name in ("position", "frequency", "field")]
    found, differs = list_trials.steadiness(*scan, np.random.default_rng(0))
    assert sorted(leak["shape"] for leak in found["leaks"]) == ["area", "hole", "hole", "seam", "seam"]
    assert (found["trust"], any(differs.values()), is_right("door", found)) == ("good", False, True)


@pytest.mark.parametrize("seed", [1, 3, 4, 6])
def test_a_list_does_not_depend_on_how_its_scan_lies(seed):
    counts = list_trials.steady_wall(seed)
    assert [key for key, hit in counts.items() if hit and not key.startswith("plain")] == []


@pytest.mark.parametrize(("name", "sides"), [("horn_300", (0.04, 0.03)), ("horn_200_wide", (0.034, 0.026))])
def test_a_horn_is_one_aperture_and_no_flaw(name, sides):
    found = result("image", LISTS / f"{name}.csv")
    (leak,) = found["leaks"]
    assert (leak["shape"], flaws(found)) == ("area", [])
    assert [leak["x_m"], leak["y_m"], leak["z_m"]] == pytest.approx([0, 0, 0], abs=0.001)
    assert sides[1] < leak["width_m"] < sides[0]


def test_an_array_is_listed_by_its_radiators():
    found, truth = result("image", LISTS / "hexagon.csv"), np.loadtxt(LISTS / "hexagon_truth.txt", skiprows=1)
    apart = distances(truth[:, :2] / 1e3, places(found["leaks"]))
    assert (len(found["leaks"]), flaws(found), found["trust"]) == (19, [], "good")
    assert apart.min(1).max() < 3e-4
    assert [found["leaks"][i]["level_db"] for i in apart.argmin(1)] == pytest.approx(truth[:, 2], abs=0.5)


@pytest.mark.parametrize(
    ("name", "holes"),
    [("burst_two_holes", TWO_HOLES), ("one_spike", TWO_HOLES), ("burst_far", []), ("burst_close", [])],
)
def test_bursts_and_spikes_are_left_out(name, holes):
    found = result("image", LISTS / f"{name}.csv")
    assert (flaws(found), found["trust"]) == (["outliers"], "good")
    assert places(found["leaks"]) == pytest.approx(np.reshape(holes, (-1, 2)), abs=5e-4)


def test_a_spike_between_the_searched_frequencies_is_left_out():
    positions, band, random = grid(41, 0.008, 0.1), np.linspace(8e9, 12e9, 60), np.random.default_rng(0)
    values = noisy(np.array([kernel(positions, TWO_HOLES, f) @ [1, 0.5] for f in band]), 30, random)
    values[[3, 4, 5], [700, 20, 1500]] *= 1e4
    found = result("image", write_scan("scan.h5", positions, band, values), "--no-cube")
    assert [leak["level_db"] for leak in found["leaks"]] == pytest.approx([0, -6], abs=0.2)


def test_phases_of_zero_and_crosstalk_alone_are_no_area():
    found = result("image", LISTS / "phase_all_zero.csv")
    assert (found["method"], found["warning_codes"]) == ("map", ["no_phase"])
    found = result("image", LISTS / "crosstalk_only.csv")
    assert (found["leaks"], flaws(found)) == ([], ["crosstalk"])


def test_levels_follow_the_field():
    found = result("image", LISTS / "two_bands.h5", "--no-cube")
    first, second = found["leaks"]
    assert found["frequencies"][np.argmax(first["spectrum_db"])]["frequency_hz"] == pytest.approx(17e9, rel=0.02)
    assert second["level_db"] == pytest.approx(-10.1, abs=0.5)


def test_autofocus_on_a_model_invents_no_tilt():
    model = write_boxes("units.stl", "stl")
    found = result("image", HARDWARE / "units.h5", REGION, "--surface", model, "--distance", "auto")
    assert (len(found["leaks"]), flaws(found), found["tilt_x_deg"], found["tilt_y_deg"]) == (8, [], 0, 0)
    assert_holes_named("units", found["leaks"])


@pytest.mark.parametrize(
    ("scan", "flags", "code", "words"),
    [
        (FULLWAVE / "slots.csv", ["--conjugate"], "conjugate_suspected", "Leave out --conjugate"),
        ("wide.csv", ["--length-unit", "cm"], "implausible_scale", "units of the positions"),
        (LISTS / "no_units.csv", ["--length-unit", "mm", "--distance", "0.15mm"], "implausible_scale", "the distance"),
    ],
)
def test_a_slip_is_named_before_any_fit(scan, flags, code, words):
    Path("wide.csv").write_bytes(gzip.decompress((LISTS / "no_units_41.csv.gz").read_bytes()))
    found = result("image", scan, *flags)
    assert (found["trust"], found["fitted"]) == ("bad", False)
    assert words in found["warnings"][found["warning_codes"].index(code)]


def test_a_fit_that_explains_little_stops_and_says_so():
    # The sources lie far to the side of the scan, where none is sought.
    positions = grid(31, 0.012, 0.15)
    field = kernel(positions, [[1.5, 0.2], [-0.3, -1.6]], 1e10).sum(1)
    found = result("image", write_scan("scan.h5", positions, [1e10], noisy(field, 30, np.random.default_rng(0))))
    assert found["trust"] == "bad"


def test_a_field_with_a_scrambled_phase_is_no_quiet_wall():
    positions, random = grid(27, 0.014, 0.2), np.random.default_rng(0)
    field = kernel(positions, TWO_HOLES, 1e10).sum(1) * np.exp(2j * np.pi * random.random(len(positions)))
    found = result("image", write_scan("scan.h5", positions, [1e10], noisy(field, 20, random)))
    assert found["trust"] == "bad"
    assert "phase is locked" in found["warnings"][found["warning_codes"].index("unexplained")]


def test_the_evidence_chooses_the_axis_of_an_unnamed_loop():
    found = result("image", LISTS / "hx_named_s21.csv", "--calibration", FAULTS / "verdicts/amperes_per_metre.csv")
    assert places(found["leaks"]) == pytest.approx(np.array([[0.02, 0.01]]), abs=5e-4)
    assert found["warning_codes"] == ["axis_chosen"]
    (level,) = result("predict", "out", "--range", "3m", "--site", "free-space", out="far")["frequencies"]
    assert level["level_db"] == pytest.approx(47.8, abs=0.3)


@pytest.mark.parametrize("name", ["span", "sides", "fins"])
def test_a_list_is_right_or_not_good(name):
    found = result("image", HARDWARE / f"{name}.h5", REGION, "--no-cube")
    assert flaws(found) == []
    assert is_right(name, found) or "unsure_leaks" in found["warning_codes"]
    assert (found["trust"] == "good") == all(leak["sure"] for leak in found["leaks"])


@pytest.mark.parametrize(
    ("trial", "seeds", "never"),
    [
        (list_trials.flawless_scan, 5, ["with_a_flaw", "good_and_wrong"]),
        (list_trials.resonant_sweep, 2, ["missed", "false"]),
        (list_trials.patches_on_a_turntable, 6, ["good_and_wrong"]),
    ],
    ids=["flawless", "resonant", "patches"],
)
def test_no_case_is_confidently_wrong(trial, seeds, never):
    assert [(seed, key) for seed in range(seeds) for key, hit in trial(seed).items() if key in never and hit] == []
