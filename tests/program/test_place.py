import itertools
import os
import pty
import re
import subprocess
from pathlib import Path

import magpylib
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import CONFIGS, FAULTS, PROGRAM, refused, result

FOUR = CONFIGS / "place-four-units.yaml"


def evaluate(units, sensor="[3m, 0m, 0m]"):
    Path("craft.yaml").write_text(f"hull: {{size: 4m}}\nsensors: [{{position: {sensor}}}]\nunits: [{units}]\n")
    return result("place", "craft.yaml", "--evaluate")["sensors"][0]["centre"]


def test_the_published_layout():
    (sensor,) = result("place", FOUR, "--evaluate")["sensors"]
    got = sensor["centre"], sensor["without_induction"]["centre"], sensor["worst"]
    print(got)
    assert got == pytest.approx((1.608e-7, 2.073e-6, 2.256e-6), rel=0.005)
    assert sensor["monte_carlo"]["p95"] > sensor["worst"]


@pytest.mark.parametrize(("material", "factor"), [("material: conductor", 1), ("permittivity: 4", 0.5)])
def test_two_spheres_match_their_closed_form(material, factor):
    source = "dipoles: [{electric: [1nCm, 0Cm, 0Cm]}]"
    got = evaluate(
        f"{{size: 0.4m, position: [0m, 0m, 0m], {material}, {source}}}, "
        f"{{size: 0.4m, position: [0.8m, 0m, 0m], {material}}}"
    )
    coupling = 2 * factor * (0.2 * np.sqrt(3) / 0.8) ** 3
    assert got == pytest.approx(8.98755 * 2 * (1 / 27 + coupling / 2.2**3) / (1 - coupling**2), rel=1e-5)


def test_a_magnetic_dipole_matches_magpylib():
    unit = "{size: 0.1m, position: [0.2m, -0.3m, 0.1m], rotation: [90deg, 270deg, 33deg], "
    got = evaluate(unit + "dipoles: [{magnetic: [1Am2, 2Am2, -3Am2]}]}", "[3m, 1m, 0.5m]")
    turned = Rotation.from_euler("xyz", [90, 270, 33], degrees=True)
    dipole = magpylib.misc.Dipole(position=(0.2, -0.3, 0.1), orientation=turned, moment=(1, 2, -3))
    assert got == pytest.approx(np.linalg.norm(dipole.getB((3, 1, 0.5))), rel=1e-6, abs=0)


def test_the_four_unit_search():
    found = result("place", FOUR, "--objective", "volume", "--effort", "0.5")
    assert found["sensors"][0]["worst"] <= 5e-8
    radii = np.linalg.norm([[0.4, 0.4, 0.2], [0.2, 0.25, 0.3], [0.4, 0.1, 0.1], [0.3, 0.3, 0.2]], axis=1) / 2
    centres = np.array([unit["position_m"] for unit in found["units"]])
    assert np.all(abs(centres) + radii[:, None] <= np.array([1.25, 1.25, 1.5]) + 1e-8)
    for a, b in itertools.combinations(range(4), 2):
        assert np.linalg.norm(centres[a] - centres[b]) >= radii[a] + radii[b] - 1e-8
    quick = [result("place", FOUR, "--objective", "centre", "--effort", "0.02", "--threads", n) for n in (1, 2)]
    assert quick[0]["sensors"][0]["centre"] <= 1e-12
    assert quick[0]["units"] == quick[1]["units"]


def test_the_layout_as_built_beats_the_published_one_and_keeps_clear():
    published = result("place", FOUR, "--evaluate")["sensors"][0]["monte_carlo"]["p95"]
    found = result("place", FOUR, "--effort", "0.5")
    assert found["sensors"][0]["monte_carlo"]["p95"] <= published / 3
    radii = np.linalg.norm([[0.4, 0.4, 0.2], [0.2, 0.25, 0.3], [0.4, 0.1, 0.1], [0.3, 0.3, 0.2]], axis=1) / 2
    centres = np.array([unit["position_m"] for unit in found["units"]])
    for a, b in itertools.combinations(range(4), 2):
        assert np.linalg.norm(centres[a] - centres[b]) >= radii[a] + radii[b] + 0.006 - 1e-8
    assert result("place", FAULTS / "layout_as_printed.yaml", "--evaluate")["units"]


def test_twenty_units_keep_their_constraints():
    found = result("place", CONFIGS / "place-twenty-units.yaml", "--objective", "volume", "--effort", "0.2")
    units = {unit["name"]: unit for unit in found["units"]}
    assert found["objective"] < found["median_random_objective"] / 100
    assert units["Camera"]["position_m"] == [-1, 0, 0.8]
    assert units["Star tracker"]["position_m"][2] >= 1.1 - 1e-8
    assert np.linalg.norm(np.subtract(units["Battery"]["position_m"], units["Power unit"]["position_m"])) < 0.8 + 1e-8
    turn = np.subtract(units["Wheel B"]["rotation_deg"], units["Wheel A"]["rotation_deg"]) % 360
    assert turn == pytest.approx([0, 0, 90])


def test_impossible_cases_name_their_units():
    Path("big.yaml").write_text(FOUR.read_text().replace("[0.4m, 0.1m, 0.1m]", "[4m, 0.1m, 0.1m]"))
    assert "'Unit 3'" in refused("place", "big.yaml", "-o", "out")
    Path("near.yaml").write_text(FOUR.read_text() + "constraints: [{between: [Unit 1, Unit 4], greatest: 0.1m}]\n")
    assert "'Unit 1' must be at most 100 mm from 'Unit 4'" in refused("place", "near.yaml", "-o", "out")


def test_a_long_search_shows_the_time_left():
    terminal, program_end = pty.openpty()
    shown = b""
    with subprocess.Popen([PROGRAM, "place", FOUR, "--effort", "30", "-o", "out"], stderr=program_end) as search:
        os.close(program_end)
        while b"left" not in shown:
            shown += os.read(terminal, 4096)
        search.kill()
    os.close(terminal)
    assert re.search(rb"Searching layouts \[[#.]+\] +\d+%, about \d+ (s|min) left", shown)
