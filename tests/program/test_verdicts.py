"""No false pass, and no false fix."""

from pathlib import Path

import numpy as np
import pytest
from support import FAULTS, C, grid, kernel, noisy, places, result, write_scan

E = "--calibration", FAULTS / "calibration_E.csv"
H = "--calibration", FAULTS / "calibration_H.csv"
GROUND = "--ground-plane=-1.6mm"


def limit(level, words=" at 3 m"):
    Path("limit.csv").write_text(f"frequency_mhz,limit [dBuV/m]{words}\n1,{level}\n40000,{level}\n")
    return "--limit", "limit.csv"


def predicted(*flags):
    return result("predict", "out", *flags, out="prediction")


@pytest.mark.parametrize(
    ("name", "calibration", "level"),
    [("mag_Hz", H, 57.9), ("mag_Ez", E, 57.9), ("elec_Hz", H, 63.5), ("elec_S21isHx", H, 63.5)],
)
def test_any_one_component_gives_the_dipole_and_its_level(name, calibration, level):
    leaks = result("image", FAULTS / f"{name}.csv", *calibration)["leaks"]
    assert places(leaks) == pytest.approx(np.array([[0.02, -0.01]]), abs=5e-4)
    assert predicted()["frequencies"][0]["level_db"] == pytest.approx(level, abs=0.3)


@pytest.mark.parametrize(
    ("name", "flags", "shapes", "level"),
    [
        ("pcb_Hz", [], ["current"] * 2, 58.7),
        ("pcb_gnd", [GROUND], ["current"] * 2, 29.2),
        ("pcb_trace", [GROUND], ["trace"], 33.9),
    ],
)
def test_boards(name, flags, shapes, level):
    dipoles = result("dipoles", FAULTS / f"{name}.csv", *H, *flags)["frequencies"][0]["dipoles"]
    assert [dipole["shape"] for dipole in dipoles] == shapes
    assert predicted()["frequencies"][0]["level_db"] == pytest.approx(level, abs=0.5)


def test_one_polarisation_gives_no_pass():
    result("image", FAULTS / "pol10.csv", *E)
    found = predicted(*limit(54))
    assert (found["verdict"], found["lower_bound"]) == ("undecided", True)
    assert "one_polarisation" in found["warning_codes"]


def image_holes(moments, out="out", frequency=3e9, seed=0):
    """Holes whose aperture fields lie along y, and have these integrals in V·m."""
    positions, holes = grid(31, 0.02, 0.12), [[0, 0], [0.1, -0.05], [-0.09, 0.08]][: len(moments)]
    field = kernel(positions, holes, frequency) @ moments
    values = noisy(np.array([0 * field, field]), 35, np.random.default_rng(seed))
    return result("image", write_scan("scan.h5", positions, [frequency], values, ("Ex", "Ey")), *E, out=out)


def test_a_limit_holds_at_its_own_distance():
    image_holes([1e-4])
    true = 20 * np.log10(1e-4 * 3e9 / C / 3 / np.sqrt(2)) + 120
    assert predicted()["frequencies"][0]["level_db"] == pytest.approx(true, abs=0.1)
    verdicts = [predicted(*limit(true + margin), "--site", "free-space")["verdict"] for margin in (-4, 0.3, 4)]
    assert verdicts == ["fail", "undecided", "pass"]
    assert predicted(*limit(true - 4), "--range", "10m")["verdict"] == "fail"
    assert predicted(*limit(true - 4, ""), "--range", "10m")["verdict"] == "undecided"


def test_the_fewest_leaks_to_mend_give_a_pass():
    image_holes([1e-4, 0.8e-4, 0.05e-4])
    assert sorted(predicted(*limit(36))["mend"]) == [1, 2]
    mended = predicted(*limit(36), "--without", "1,2")
    assert mended["verdict"] == "pass"
    assert mended["frequencies"][0]["measured_db"] > 50


def test_a_metal_floor_matches_image_theory():
    image_holes([1e-4])
    heights, azimuths = np.meshgrid(np.linspace(1, 4, 1500), np.radians(np.linspace(-89, 89, 179)))
    antenna = np.column_stack([3 * np.sin(azimuths.ravel()), heights.ravel() - 0.8, 3 * np.cos(azimuths.ravel())])
    vertical = 1e-4 * abs(kernel(antenna, [[0, 0], [0, -1.6]], 3e9).sum(1)).max()
    found = predicted("--site-height", "0.8m", "--antenna-height", "1m:4m")["frequencies"][0]
    assert found["level_db"] == pytest.approx(20 * np.log10(vertical / np.sqrt(2)) + 120, abs=0.2)


@pytest.mark.parametrize("other", ["patch", "Ex_only", "farther", "noisy", "shifted"])
def test_unlike_scans_of_one_device_show_no_fix(other):
    result("image", FAULTS / "same_first.csv", out="a")
    result("image", FAULTS / f"same_{other}.csv", out="b")
    for pair in ("ab", "ba"):
        found = result("compare", *pair)
        assert not found["comparable"]
        assert not {"vanished", "new"} & {leak["status"] for leak in found["leaks"]}
        assert all(abs(leak.get("reduction_db", 0)) <= leak.get("uncertainty_db", 0) for leak in found["leaks"])
        assert max(found["peak_reduction_db"], found["radiated_power_reduction_db"]) < 1.5


def test_a_source_that_has_gone_from_an_array():
    result("image", FAULTS / "wide_array_whole.csv", out="a")
    result("image", FAULTS / "wide_array_no_centre.csv", out="b")
    found = result("compare", "a", "b")
    changed = [leak for leak in found["leaks"] if leak["status"] != "remains"]
    assert [leak["status"] for leak in changed] == ["vanished"]
    assert abs(places([*changed, found["largest_change"]])).max() < 0.01


def test_a_small_fix_is_measured_and_a_common_change_is_remarked_on():
    moments = np.array([1e-4, 0.7e-4, 0.5e-4])
    image_holes(moments, "a", 7e9)
    image_holes(moments * [1, 10 ** (-3 / 20), 1], "b", 7e9, 1)
    found = result("compare", "a", "b")
    assert [leak["reduction_db"] for leak in found["leaks"]] == pytest.approx([0, 3, 0], abs=0.2)
    assert (found["comparable"], found["warnings"]) == (True, [])
    image_holes(moments / 2, "b", 7e9, 1)
    assert result("compare", "a", "b")["warning_codes"] == ["common_change"]
