"""Scans of several sides of one model, and scenes on a model."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import CONFIGS, C, distances, grid, noisy, read, refused, relative_error, result, run, write_scan

HALF = np.array([0.12, 0.1, 0.08])
SWEEP = np.linspace(8e9, 12e9, 4)
# Each has its place, the axis of its face, its magnetic moment and its level.
HOLES = [
    ([-0.05, 0.04, 0.08], 2, [1, 0.4, 0], 0),
    ([0.06, -0.03, 0.08], 2, [0.3, 1, 0], -6),
    ([0.12, 0.03, 0.03], 0, [0, 1, 0.3], 3),
    ([0.12, -0.05, -0.04], 0, [0, 0.5, 1], -3),
    ([0.02, -0.1, -0.01], 1, [1, 0, 0.6], -1),
]


def hole_field(positions, place, moment, frequency):
    """E of a magnetic dipole, as [component, position]."""
    k, ray = 2 * np.pi * frequency / C, positions - place
    r = np.linalg.norm(ray, axis=1)
    return np.cross(ray, moment).T * (1j * k + 1 / r) * np.exp(-1j * k * r) / (2 * np.pi * r**2)


def write_side(axis, sign, sweep=SWEEP):
    """A hole lights the space in front of its face, and fades over some degrees behind it."""
    random = np.random.default_rng(axis)
    positions = np.roll(grid(36, 0.012, sign * (HALF[axis] + 0.2)), axis + 1, axis=1)
    values = np.zeros((len(sweep), 3, len(positions)), complex)
    for place, face, moment, level in HOLES:
        ray = positions - place
        lit = (1 + np.tanh(8 * np.sign(place[face]) * ray[:, face] / np.linalg.norm(ray, axis=1))) / 2
        unit = 10 ** (level / 20) * np.array(moment) / np.linalg.norm(moment)
        values += [lit * hole_field(positions, place, unit, f) * np.exp(2j * np.pi * random.random()) for f in sweep]
    along = [i for i in range(3) if i != axis]
    names = ["E" + "xyz"[i] for i in along]
    return write_scan(f"{'xyz'[axis]}{len(sweep)}.h5", positions, sweep, noisy(values[:, along], 35, random), names)


@pytest.fixture
def model():
    corners = [1e3 * HALF * [x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)]
    faces = ["1 2 4 3", "5 7 8 6", "1 5 6 2", "3 4 8 7", "1 3 7 5", "2 6 8 4"]
    lines = [f"v {x} {y} {z}" for x, y, z in corners] + [f"f {face}" for face in faces]
    Path("box.obj").write_text("\n".join(lines) + "\n")
    return "--surface", "box.obj", "--body", "none"


@pytest.mark.parametrize("first", range(2))
def test_three_sides_give_one_list_in_the_models_frame(model, first):
    scans = [write_side(2, 1), write_side(0, 1), write_side(1, -1)]
    found = result("image", scans.pop(first), *scans, *model)
    assert sorted(found["sides"]) == ["+x", "+z", "-y"]
    assert [leak["side"] for leak in found["leaks"]] == ["+x", "+z", "-y", "+x", "+z"]
    truth = sorted(HOLES, key=lambda hole: -hole[3])
    places = np.array([leak["file_position_m"] for leak in found["leaks"]])
    assert places == pytest.approx(np.array([hole[0] for hole in truth]), abs=0.002)
    assert [leak["level_db"] for leak in found["leaks"]] == pytest.approx([hole[3] - 3 for hole in truth], abs=1)
    turned = np.array([[leak["x_m"], leak["y_m"], leak["z_m"]] for leak in found["leaks"]])
    assert turned == pytest.approx(np.roll(places, -first, axis=1))
    assert Path("out/sides.png").exists()
    assert "each side by itself" in refused("compare", "out", "out", "-o", "change")
    assert min(read("out/sources.h5", "doubt")) > 0.5


def test_a_picked_plane_turns_the_model_with_it(model):
    found = result("image", write_side(0, 1), "--plane", "x=320mm", "--distance", "200mm", *model)
    on_face = [leak["file_position_m"] for leak in found["leaks"] if abs(leak["y_m"]) < 0.06]
    assert distances([hole[0] for hole in HOLES[2:4]], on_face).min(1).max() < 0.002


def test_sides_that_cannot_be_joined_are_refused(model):
    top = write_side(2, 1)
    assert "--distance" in refused("image", top, write_side(0, 1), *model, "--distance", "200mm", "-o", "out")
    assert "frequencies" in refused("image", top, write_side(0, 1, SWEEP[:2]), *model, "-o", "out")
    assert not Path("out").exists()


def test_a_simulated_hole_takes_the_height_and_the_normal_of_the_model():
    Path("ramp.obj").write_text("v -1 -1 -0.75\nv 1 -1 0.75\nv 1 1 0.75\nv -1 1 -0.75\nf 1 2 3 4\n")
    scene = "frequency: 10GHz\ncomponents: [Ex, Ey, Ez]\nprobe: {size: 0.2m, distance: 0.3m}\nsurface: ramp.obj\n"
    Path("scene.yaml").write_text(scene + "surface_unit: m\nholes: [{x: 40mm, y: 10mm}]\n")
    run("simulate", "scene.yaml", "-o", "scan.h5")
    expected = hole_field(read("scan.h5", "position"), [0.04, 0.01, 0.03], [0.8e-6, 0, 0.6e-6], 1e10)
    assert relative_error(read("scan.h5", "field"), expected) < 1e-5
    Path("scene.yaml").write_text(scene + "holes: [{x: 40mm, y: 10mm}]\n")
    assert "surface_unit" in refused("simulate", "scene.yaml", "-o", "other.h5")


def test_simulated_seams_vents_and_boxes_are_named():
    run("simulate", CONFIGS / "door-and-vent.yaml", "-o", "door.h5")
    leaks = result("image", "door.h5")["leaks"]
    assert sorted(leak["shape"] for leak in leaks) == ["area", "hole", "seam", "seam"]
    lengths = sorted(leak["length_m"] for leak in leaks if leak["shape"] == "seam")
    assert lengths == pytest.approx([0.22, 0.46], rel=0.05)
    run("simulate", CONFIGS / "box-and-drum.yaml", "-o", "box.h5", "--truth", "truth.json")
    truth = [
        [hole[key] for key in ("x_m", "y_m", "z_m")] for hole in json.loads(Path("truth.json").read_text())["sources"]
    ]
    assert [hole[2] for hole in truth[:2]] == [pytest.approx(0.05), 0]
    for flags in ([], ["--surface", CONFIGS / "box-and-drum.obj", "--body", "none"]):
        leaks = result("image", "box.h5", *flags)["leaks"]
        assert len(leaks) == 4
        assert distances(truth, [[leak["x_m"], leak["y_m"], leak["z_m"]] for leak in leaks]).min(1).max() < 0.002
