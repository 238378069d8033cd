"""Leak lists of solved enclosures, of wide sources, and from benches with flaws."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest
from support import (
    FAULTS,
    FULLWAVE,
    HARDWARE,
    C,
    distances,
    grid,
    kernel,
    noisy,
    places,
    read,
    refused,
    result,
    write_scan,
)
from trials import HOLES, flawed_scan

REGION = "--region=-160mm:160mm,-160mm:160mm"


def spots(leaks):
    return np.array([[leak["x_m"], leak["y_m"], leak["z_m"]] for leak in leaks])


def openings(name, kind):
    every = json.loads((HARDWARE / f"{name}.truth.json").read_text())["openings"]
    return [np.array(opening["path_m"]) for opening in every if opening["kind"] == kind]


def assert_holes_named(name, leaks, only_located=0):
    holes, found = np.concatenate(openings(name, "hole")), spots([leak for leak in leaks if leak["shape"] == "hole"])
    errors = found[distances(holes[:, :2], found[:, :2]).argmin(1)] - holes
    assert np.sum(np.hypot(*errors.T[:2]) >= 0.003) <= only_located
    assert np.hypot(*errors.T[:2]).max() < 0.004
    assert abs(errors[:, 2]).max() < 0.006


def write_boxes(path, form):
    """The tops of the wall and of its boxes, in millimetres."""
    boxes = [
        [-0.14, 0.14, -0.14, 0.14, 0],
        *json.loads((HARDWARE / "units.truth.json").read_text())["surface"]["boxes_m"],
    ]
    tops = 1e3 * np.array([[[a, c, z], [b, c, z], [b, d, z], [a, d, z]] for a, b, c, d, z in boxes])
    corners = "".join(f"{'v ' * (form == 'obj')}{x} {y} {z}\n" for x, y, z in tops.reshape(-1, 3))
    faces = np.arange(12).reshape(3, 4)
    if form == "obj":
        Path(path).write_text(corners + "".join("f {} {} {} {}\n".format(*face + 1) for face in faces))
    if form == "ply":
        head = "ply\nformat ascii 1.0\nelement vertex 12\n" + "".join(f"property float {axis}\n" for axis in "xyz")
        head += "element face 3\nproperty list uchar int vertex_indices\nend_header\n"
        Path(path).write_text(head + corners + "".join("4 {} {} {} {}\n".format(*face) for face in faces))
    if form == "stl":
        body = [struct.pack("<12fH", 0, 0, 1, *top[half].ravel(), 0) for top in tops for half in ([0, 1, 2], [0, 2, 3])]
        Path(path).write_bytes(bytes(80) + struct.pack("<I", 6) + b"".join(body))
    return path


@pytest.mark.parametrize("surface", ["auto", "stl", "obj", "ply"])
def test_holes_on_boxes_take_their_heights(surface):
    flags = (
        []
        if surface == "auto"
        else ["--surface", write_boxes(f"units.{surface}", surface), "--probe", "WR90", "--body", "none"]
    )
    found = result("image", HARDWARE / "units.h5", REGION, *flags)
    assert (len(found["leaks"]), found["trust"], found["bench"]) == (8, "good", [])
    assert_holes_named("units", found["leaks"])
    x, y = read("out/image.h5", "x"), read("out/image.h5", "y")
    on_tall_box = abs(y + 0.044).argmin(), abs(x - 0.048).argmin()
    assert read("out/image.h5", "corrected")[on_tall_box] > 1.5 * read("out/image.h5", "max_hold")[on_tall_box]
    assert read("out/image.h5", "clean")[on_tall_box] > 100 * read("out/image.h5", "clean")[0, 0]


def test_a_model_in_the_wrong_unit_or_a_broken_one_is_refused():
    scan = HARDWARE / "units.h5"
    assert "--surface-unit" in refused(
        "image", scan, "--surface", write_boxes("a.stl", "stl"), "--surface-unit", "m", "-o", "out"
    )
    Path("cut.stl").write_bytes(Path("a.stl").read_bytes()[:150])
    assert "cut.stl" in refused("image", scan, "--surface", "cut.stl", "-o", "out")
    assert "aperture:" in refused("image", scan, "--probe", "WR91", "-o", "out")


def test_a_door_a_gasket_and_a_vent_are_one_leak_each():
    leaks = result("image", HARDWARE / "door.h5", REGION)["leaks"]
    assert sorted(leak["shape"] for leak in leaks) == ["area", "hole", "hole", "seam", "seam"]
    assert_holes_named("door", leaks)
    door, gasket = (leak for leak in leaks if leak["shape"] == "seam")
    assert distances(openings("door", "seam")[0], np.array(door["path_m"])).min(1).max() < 0.005
    assert np.linalg.norm(np.array(gasket["path_m"]) - [-0.07, -0.082, 0], axis=1) == pytest.approx(0.03, abs=0.003)
    assert (gasket["kind"], len(gasket["path_level_db"])) == ("slot", len(gasket["path_m"]))
    assert distances([[0.08, -0.08]], places([leak for leak in leaks if leak["shape"] == "area"])) < 0.006


def test_a_wrong_distance_is_not_taken_for_a_drift():
    found = result("image", FULLWAVE / "slots.h5", "--distance", "180mm", "--no-cube")
    assert (found["bench"], found["warning_codes"]) == ([], ["wrong_distance"])


def test_a_wire_adds_no_false_hole():
    leaks = result("image", HARDWARE / "cable.h5", REGION)["leaks"]
    assert_holes_named("cable", leaks)
    assert np.sum(abs(places(leaks)[:, 1] + 0.06) > 0.012) == 3


def test_a_curved_wall_on_a_bench_with_every_flaw():
    found = result("image", HARDWARE / "barrel.h5", REGION)
    assert (len(found["leaks"]), found["trust"]) == (7, "good")
    # A drift that is even along the scan shifts all leaks, here by 2 mm, and no fit can see it.
    assert_holes_named("barrel", found["leaks"], only_located=1)
    sizes = {flaw["flaw"]: flaw["size"] for flaw in found["bench"]}
    assert set(sizes) >= {"crosstalk", "drift", "backlash", "floor", "echo", "outliers"}
    assert sizes["backlash"] == pytest.approx(0.003, abs=3e-4)
    assert sizes["floor"] == pytest.approx(-0.26, abs=0.01)


@pytest.mark.parametrize(
    ("flaw", "size", "slack"),
    [
        ("backlash", 0.0018, 1e-4),
        ("floor", -0.31, 0.003),
        ("echo", -9.1, 0.5),
        ("drift", 53, 6),
        ("gain_drift", 3.5, 0.4),
        ("crosstalk", 3.5, 0.5),
        ("outliers", 0.01, 0.004),
    ],
)
def test_each_flaw_is_named_with_its_size(flaw, size, slack):
    found = result("image", flawed_scan(flaw)[0])
    assert {entry["flaw"]: entry["size"] for entry in found["bench"]} == {flaw: pytest.approx(size, abs=slack)}
    assert len(found["leaks"]) == 5
    assert distances(HOLES, places(found["leaks"])).min(1).max() < 0.001


def test_corrections_can_be_turned_off():
    assert result("image", flawed_scan("backlash")[0], "--corrections", "none")["bench"] == []


@pytest.mark.parametrize("seed", range(4))
def test_a_clean_bench_has_no_flaw_and_a_leak_over_its_limit_is_listed(seed):
    found = result("image", flawed_scan("", seed)[0])
    assert (found["bench"], found["trust"], len(found["leaks"])) == ([], "good", 5)
    for over_db, count in ((3, 6), (-9, 5)):
        scan, holes = flawed_scan("", seed, 10 ** ((found["detection_limit_db"] + over_db) / 20))
        leaks = places(result("image", scan)["leaks"])
        assert len(leaks) == count
        assert distances(holes[:count], leaks).min(1).max() < 0.01


def test_a_measured_pattern_takes_the_probe_out_of_the_levels():
    positions, holes = grid(40, 0.012, 0.2), np.array([[0, 0], [0.2, 0.15]])
    rays = positions[:, None] - np.pad(holes, ((0, 0), (0, 1)))
    u, v, _ = np.moveaxis(rays / np.linalg.norm(rays, axis=2, keepdims=True), 2, 0)
    write_scan("scan.h5", positions, [1e10], (kernel(positions, holes, 1e10) * np.exp(-4 * u**2 - 2 * v**2)).sum(1))
    rows = [(t, *(-8.686 * a * np.sin(np.radians(t)) ** 2 for a in (2, 4))) for t in range(-90, 91, 2)]
    np.savetxt("probe.csv", rows, delimiter=",", header="theta_deg,e_plane_db,h_plane_db", comments="")
    found = result("image", "scan.h5", "--probe", "probe.csv")
    assert [leak["level_db"] for leak in found["leaks"]] == pytest.approx([0, 0], abs=0.1)
    assert found["leak_reference_db"] == pytest.approx(0, abs=0.1)


def test_a_sweep_holds_more_holes_than_a_third_of_the_points():
    random = np.random.default_rng(2)
    holes = grid(7, 0.12, 0)[:, :2] + random.uniform(-0.03, 0.03, (49, 2))
    positions, sweep = np.c_[random.uniform(-0.5, 0.5, (110, 2)), np.ones(110)], np.linspace(18e9, 26e9, 41)
    values = [kernel(positions, holes, f) @ np.exp(2j * np.pi * random.random(49)) * C / f for f in sweep]
    leaks = places(result("image", write_scan("s.h5", positions, sweep, noisy(np.array(values), 30, random)))["leaks"])
    assert len(leaks) == 49
    assert distances(holes, leaks).min(1).max() < 0.001


def test_arrays_and_patches():
    leaks = places(result("image", FAULTS / "array_whole.csv")["leaks"])
    assert len(leaks) == 9
    assert distances(grid(3, 0.057, 0)[:, :2], leaks).min(1).max() < 0.002
    leaks = result("image", FAULTS / "two_rings.csv")["leaks"]
    assert [leak["level_db"] for leak in leaks] == pytest.approx([0, 0], abs=1)
    assert distances([[-0.025, 0.025], [0.025, -0.025]], places(leaks)).min(1).max() < 0.003


@pytest.mark.parametrize("flags", [[], ["--distance", "auto"]])
def test_two_heights_are_no_tilt(flags):
    found = result("image", FAULTS / "source_and_echo.csv", *flags)
    assert spots(found["leaks"]) == pytest.approx(np.array([[0, 0, 0], [-0.06, 0, -0.02]]), abs=0.001)
    assert (found["tilt_x_deg"], found["warnings"]) == (0, [])


def test_a_wide_source_is_one_area_and_gets_no_wrong_advice():
    for name in ("lens_disc", "flared_horn"):
        found = result("image", FAULTS / f"{name}.csv")
        (leak,) = found["leaks"]
        assert (leak["shape"], found["warning_codes"]) == ("area", ["wide_source"])
        assert (leak["x_m"], leak["y_m"], leak["width_m"] / 5) == pytest.approx((0, 0, 0.018), abs=0.003)
    assert "conjugate_suspected" not in result("image", FAULTS / "flared_horn.csv", "--conjugate")["warning_codes"]
    found = result("image", FAULTS / "horn_155.csv", "--distance", "auto")
    assert (found["distance_m"], found["warning_codes"][0]) == (pytest.approx(0.155), "focus_ambiguous")


@pytest.mark.parametrize("name", ["line", "diag"])
def test_a_line_cannot_tell_the_side(name):
    found = result("image", FAULTS / f"{name}.csv")
    (leak,) = found["leaks"]
    assert (found["trust"], found["warning_codes"]) == ("doubtful", ["line_scan"])
    assert abs(leak["x_m"] - 0.012) < 2.1 * leak["sigma_x_m"] + 0.001
    assert abs(leak["y_m"] + 0.02) < 2.1 * leak["sigma_y_m"] + 0.001


@pytest.mark.parametrize(("name", "count"), [("noise_floor", 0), ("one_hot_spot", 1), ("three_planes", 1)])
def test_a_scan_without_phase_lists_only_what_stands_out(name, count):
    found = result("image", FAULTS / f"{name}.csv")
    assert (found["method"], len(found["leaks"])) == ("map", count)
    assert np.all(abs(places(found["leaks"])) < 0.001)
