"""Devices that are over their limits, in each way that could hide it."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from dipole_fields import as_level, fields, free_space_db
from support import FAULTS, PRODUCTS, ROOT, grid, kernel, noisy, read, refused, result, run, write_scan

CASES = FAULTS / "verdicts"
H = "--calibration", CASES / "amperes_per_metre.csv"
E = "--calibration", CASES / "volts_per_metre.csv"
CLASS_B = "--limit", CASES / "limit_class_b_3m.csv"
FREE = "--site", "free-space"


def predicted(*flags):
    return result("predict", "out", *flags, out="prediction")


def column(found, key):
    return np.array([at[key] for at in found["frequencies"]])


def table(text, name="limit.csv"):
    Path(name).write_text(text)
    return name


def flat(level, heading="Limit at 3 m [dBuV/m]"):
    return "--limit", table(f"Frequency [MHz],{heading}\n1,{level}\n40000,{level}\n")


def image_hole(frequencies=(3e9,), components=("Ex", "Ey")):
    """Returns its level at 3 m at the first frequency."""
    positions, hole = grid(25, 0.02, 0.06), [(np.zeros(3), np.zeros(3), np.array([2e-4, 0, 0]))]
    values = np.array([fields(positions, hole, f)[0].T[:2] for f in frequencies])
    write_scan("scan.h5", positions, frequencies, noisy(values, 45, np.random.default_rng(0)), components)
    result("image", "scan.h5", *E)
    return free_space_db(hole, frequencies[0], 3)


def test_a_near_field_is_exact_at_the_range_and_at_the_limits_own_distance():
    result("image", CASES / "current_10mhz.csv", *H)
    found = predicted("--range", "1m", "--limit", CASES / "limit_1m.csv")
    assert (found["verdict"], column(found, "level_db")[0]) == ("fail", pytest.approx(32.6, abs=0.2))
    farther = predicted("--range", "10m", "--limit", CASES / "limit_distance_in_heading.csv")
    assert (farther["verdict"], column(farther, "margin_db")[0]) == ("fail", pytest.approx(24 - 32.6, abs=0.2))


def test_a_panel_that_is_large_for_the_range():
    holes = [(np.array([x, y, 0]), np.zeros(3), np.array([1e-4, 0, 0])) for x in (-0.9, 0, 0.9) for y in (-0.9, 0.9)]
    positions = grid(41, 0.07, 0.2)
    values = noisy(fields(positions, holes, 2e9)[0].T[:2], 40, np.random.default_rng(0))
    result("image", write_scan("scan.h5", positions, [2e9], values, ("Ex", "Ey")), *E)
    around = grid(501, 0.0076, 0)
    beside = np.linalg.norm(around - np.clip(around, -0.9, 0.9), axis=1)
    around[:, 2] = np.sqrt(np.maximum(0, 1 - beside**2))
    true = as_level(np.linalg.norm(fields(around[beside <= 1], holes, 2e9)[0], axis=1).max())
    assert column(predicted("--range", "1m"), "level_db")[0] == pytest.approx(true, abs=0.3)
    assert column(predicted("--range", "1000m"), "level_db")[0] == pytest.approx(
        free_space_db(holes, 2e9, 1000), abs=0.2
    )


def test_a_pass_needs_a_site_or_room_for_a_floor():
    result("image", CASES / "current_200mhz.csv", *H)
    found = predicted(*CLASS_B)
    assert (found["verdict"], found["site"], found["warning_codes"]) == ("undecided", "unstated", ["site_unstated"])
    assert (found["covered_hz"], found["uncovered_hz"]) == ([2e8, 2e8], [[3e7, 2e8], [2e8, 1e9]])
    assert predicted(*CLASS_B, *FREE)["verdict"] == "pass"
    floor = predicted(*CLASS_B, "--site-height", "0.8m")
    assert (floor["verdict"], floor["site"]) == ("fail", "metal-floor")
    assert column(floor, "level_db")[0] == pytest.approx(42.6, abs=0.2)
    assert [predicted(*flat(37.8 + room))["verdict"] for room in (5.9, 7.5)] == ["undecided", "pass"]
    assert "--site-height" in refused("predict", "out", *FREE, "--site-height", "0.8m")


@pytest.mark.parametrize(
    ("command", "scan", "flags", "product"),
    [
        ("image", "box_from_above", ["--surface", PRODUCTS / "box.stl"], "box"),
        ("dipoles", "hanging_cable", [], "hanging"),
        ("image", "hanging_cable", [], "hanging"),
        ("dipoles", "empty_map", ["--source-height=-20mm"], "lead"),
    ],
)
def test_a_product_whose_currents_leave_the_scan_never_passes(command, scan, flags, product):
    made = result(command, CASES / f"{scan}.h5", *H, *flags)
    assert all(flaw["size"] <= 0.01 for flaw in made.get("bench", []) if flaw["flaw"] == "echo")
    true = json.loads((PRODUCTS / f"{product}.truth.json").read_text())["max_3m_dbuv_m"]
    found = predicted(*CLASS_B, *FREE)
    assert found["verdict"] != "pass"
    assert found["trust"] != "good"
    if product == "box":
        assert found["verdict"] == "fail"
        assert abs(column(found, "level_db") - true).max() < 5
    assert np.all(abs(column(found, "level_db") - true) <= column(found, "uncertainty_db"))
    assert np.all(column(found, "level_db") > 0)
    lax = predicted(*flat(120), *FREE)
    assert (lax["verdict"], lax["lower_bound"]) == ("undecided", True)
    assert "current_leaves_scan" in lax["warning_codes"]


def test_power_that_only_a_bench_term_explains_gives_no_pass():
    level = image_hole()
    with h5py.File("scan.h5", "r+") as file:
        file["field"][...] += 2 * np.sqrt(np.mean(abs(file["field"][()]) ** 2))
    assert [flaw["flaw"] for flaw in result("image", "scan.h5", *E)["bench"]] == ["crosstalk"]
    found = predicted(*flat(level + 40), *FREE)
    assert found["verdict"] == "undecided"
    assert "unaccounted_power" in found["warning_codes"]


@pytest.mark.parametrize("sloped", [False, True])
def test_a_notch_between_two_steps_of_a_sweep_is_named(sloped):
    result("image", CASES / "sweep_in_steps.h5")
    rows = "Frequency [MHz],Limit [dBuV/m] at 1 m\n1000,120\n7144,120\n7145,10\n7235,10\n7236,120\n19000,120\n"
    limit = table(rows) if sloped else CASES / "notch_between_steps.csv"
    found = predicted("--range", "1m", "--limit", limit, *FREE)
    assert (found["verdict"], found["warning_codes"]) == ("undecided", ["band_not_measured"])
    assert [7145e6, 7235e6] in found["uncovered_hz"]
    assert "7.145 GHz to 7.235 GHz" in found["warnings"][0]
    assert predicted("--range", "1m", *flat(120, "Limit at 1 m [dBuV/m]"), *FREE)["verdict"] == "pass"


def test_a_limits_distance_comes_from_its_heading_its_column_or_a_flag():
    run("simulate", CASES / "loud.yaml", "-o", "scan.h5")
    result("image", "scan.h5")

    def judged(name, *flags):
        found = predicted("--limit", CASES / name if (CASES / name).exists() else name, *flags)
        return found["verdict"], round(column(found, "margin_db")[0], 1)

    right = judged("limit_3m.csv")
    assert right == ("fail", pytest.approx(-4.9, abs=0.11))
    for name in ("limit_3m_remark.csv", "limit_3m_table_height.csv"):
        assert "--limit-distance" in refused("predict", "out", "--limit", CASES / name)
        assert judged(name, "--limit-distance", "3m") == right
    rows = "1000,54\n40000,54\n"
    assert judged(table("# converted from the limit at 10 m\nFrequency [MHz],Limit at 3 m [dBuV/m]\n" + rows)) == right
    assert "10 m" in refused("predict", "out", "--limit", "limit.csv", "--limit-distance", "10m")
    assert (
        judged(table("# converted from the limit at 10 m\nFrequency [MHz],Limit [dBuV/m]\n" + rows))[0] == "undecided"
    )
    both = table("Frequency [MHz],Limit at 3 m [dBuV/m],distance_m\n1000,54,10\n40000,54,10\n")
    assert "3 m and 10 m" in refused("predict", "out", "--limit", both)
    two = table("Frequency [MHz],QP at 10 m [dBuV/m],QP at 3 m [dBuV/m]\n1000,30,54\n40000,30,54\n")
    assert judged(two) == right
    assert "none at 5 m" in refused("predict", "out", "--limit", two, "--range", "5m")


@pytest.mark.parametrize("through", ["folder", "converted"])
def test_a_network_analysers_scan_needs_the_power_that_drives_it(through):
    positions = grid(15, 0.03, 0.06)
    values = fields(positions, [(np.zeros(3), np.zeros(3), np.array([2e-4, 1e-4, 0]))], 3e9)[0]
    for axis, name in enumerate(["Ex", "Ey"]):
        Path(name).mkdir()
        for (x, y, _), s in zip(1000 * positions, noisy(values[:, axis], 40, np.random.default_rng(0)), strict=True):
            Path(name, f"x{x:.0f}_y{y:.0f}.s2p").write_text(f"# GHz S RI R 50\n3 0 0 {s.real} {s.imag} 0 0 0 0\n")
        run("convert", name, "--component", name, "--length-unit", "mm", "--distance", "60mm", "-o", f"{name}.h5")
    if through == "folder":
        result("image", "Ey", "--component", "Ey", "--length-unit", "mm", "--distance", "60mm", *E)
    else:
        result("image", "Ex.h5", "Ey.h5", *E)
    for level in (0, 120):
        found = predicted(*flat(level), *FREE)
        assert (found["verdict"], found["mend"]) == ("undecided", [])
        assert "source_power_unknown" in found["warning_codes"]
    # 0 dBm in 50 Ω is 0.316 V peak.
    driven = predicted(*flat(0), *FREE, "--source-power", "0dBm")
    assert driven["verdict"] == "fail"
    assert column(driven, "level_db") == pytest.approx(column(found, "level_db") + 20 * np.log10(0.1**0.5))
    assert (predicted(*flat(120), "--source-power=-20dBm")["verdict"] == "pass") == (through == "converted")


def test_a_network_analysers_files_from_earlier_releases_are_known_as_such():
    stored = ROOT / "tests/data/version-1"
    run("acquire", stored / "bench.yaml", "--virtual", "-o", "taken")
    with h5py.File("taken/scan.h5", "r+") as file:
        del file.attrs["drive"]
    for scan in ("taken/scan.h5", stored / "journal.bin"):
        result("image", scan, *E)
        assert "source_power_unknown" in predicted(*flat(0))["warning_codes"]


def test_a_result_that_was_never_held_against_its_scan_gives_no_pass():
    level = image_hole()
    with h5py.File("out/sources.h5", "r+") as file:
        del file["audit"], file["scanned"], file.attrs["drive"]
    assert predicted(*flat(level + 20))["warning_codes"] == ["not_audited"]
    assert [predicted(*flat(level + room))["verdict"] for room in (20, -20)] == ["undecided", "fail"]


def test_a_factor_gives_e_or_h_as_its_unit_says():
    result("image", CASES / "current_200mhz.csv", "--calibration", CASES / "loop_factor_as_e.csv")
    assert column(predicted(), "level_db")[0] == pytest.approx(37.8, abs=0.2)
    plain = "--calibration", table("frequency_mhz,probe_factor_db\n1,0\n9000,0\n", "plain.csv")
    assert "factor_unit" in result("image", CASES / "current_200mhz.csv", *plain)["warning_codes"]
    unsaid = "--calibration", table("Frequency [MHz],Factor [dB]\n1,0\n9000,0\n", "unsaid.csv")
    for components, calibration, words in [
        (["Ey"], H, "components are of E"),
        (["S21"], unsaid, "gives E or H"),
        (["Hx"], unsaid, "gives E or H"),
        (["Ex", "Hy"], E, "both E and H"),
    ]:
        write_scan("scan.h5", grid(3, 0.01, 0.1), [1e9], np.ones((len(components), 9)), components)
        assert words in refused("convert", "scan.h5", *calibration, "-o", "new.h5")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (None, ["rows 1 to 2 ('H')", "rows 3 to 4 ('V')"]),
        ("8,20\n10,20\n12,20\n7,40\n9,40\n13,40\n", ["rows 1 to 3", "rows 4 to 6"]),
        ("8,20\n8,40\n12,20\n12,40\n", ["20 dB and 40 dB"]),
    ],
)
def test_two_blocks_of_a_calibration_are_not_mixed(rows, words):
    write_scan("scan.h5", grid(3, 0.01, 0.1), [1e10], np.ones(9))
    name = table(f"Frequency [GHz],Probe factor [dB/m]\n{rows}") if rows else CASES / "calibration_h_and_v.csv"
    said = refused("convert", "scan.h5", "--calibration", name, "-o", "new.h5")
    assert all(word in said for word in words), said


def test_between_an_average_and_a_peak_limit_the_detector_decides():
    level = image_hole()
    verdicts = []
    for average in (5, -10, -25):
        limit = flat(f"{level + average + 20},{level + average}", "Peak [dBuV/m],Average [dBuV/m]")
        found = predicted(*limit, *FREE)
        verdicts.append((found["verdict"], found["warning_codes"]))
    assert verdicts == [("pass", []), ("undecided", ["detector_decides"]), ("fail", [])]
    assert "states no detector" in run("predict", "out", *limit).stdout


def test_a_line_that_fills_several_bins_counts_whole():
    for step, verdict in [(1e5, "undecided"), (2e6, "pass")]:
        level = image_hole(3e9 + step * np.arange(7))
        assert predicted(*flat(level + 5), *FREE)["verdict"] == verdict


def test_a_calibrations_warning_stays_with_the_scan():
    level = image_hole()
    odd = table("frequency_ghz,Probe factor [dB/m],cable_loss_db\n1,3,-3\n9,3,-3\n", "odd.csv")
    run("convert", "scan.h5", "--calibration", odd, "-o", "calibrated.h5")
    for inputs in (["scan.h5", "--calibration", odd], ["calibrated.h5"]):
        assert result("image", *inputs)["warning_codes"] == ["negative_loss"]
        assert predicted(*flat(level + 20))["verdict"] == "undecided"


def test_other_points_are_told_from_the_points_themselves():
    random = np.random.default_rng(3)
    corners = [[x, y, 0.1] for x in (-0.2, 0.2) for y in (-0.2, 0.2)]
    for name in "ab":
        positions = np.vstack([corners, np.column_stack([random.uniform(-0.2, 0.2, (60, 2)), np.full(60, 0.1)])])
        values = noisy(kernel(positions, [[0, 0], [0.08, -0.05]], 1e10) @ [1, 0.5], 35, random)
        result("image", write_scan("scan.h5", positions, [1e10], values), out=name)
    # Words that are alike hide nothing, and words that differ change nothing.
    stored = json.loads(Path("b/result.json").read_text())
    Path("b/result.json").write_text(
        json.dumps(stored | {"sampling": json.loads(Path("a/result.json").read_text())["sampling"]})
    )
    found = result("compare", "a", "b")
    assert "points_differ" in found["warning_codes"]
    assert abs(found["peak_reduction_db"]) < 0.5
    shutil.copytree("b", "c")
    Path("c/result.json").write_text(json.dumps(stored | {"sampling": "other words"}))
    assert np.array_equal(read("b/sources.h5", "scanned"), positions)
    assert result("compare", "b", "c")["comparable"]


@pytest.mark.parametrize("separator", [",", ", ", "\t", ";"])
def test_a_limit_is_read_whole_or_refused(separator):
    result("image", CASES / "current_200mhz.csv", *H)
    text = (CASES / "limit_two_distances.csv").read_text().replace(",", separator)
    assert column(predicted("--limit", table(text)), "limit_db") == pytest.approx([40])
    grouped = f"Frequency [MHz]{separator}QP [dBuV/m]\n30{separator}40\n230{separator}40\n1\u00a0000{separator}47\n"
    assert predicted("--limit", table(grouped))["uncovered_hz"][-1] == [2e8, 1e9]
    assert "line 4" in refused("predict", "out", "--limit", table(grouped.replace("\u00a0000", "\u00a000")))
