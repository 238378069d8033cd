"""Measured units on a spacecraft, and compensation magnets."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import unit_trials
from support import CONFIGS, ROOT, refused, result
from unit_trials import EXAMPLE_UNITS, field

STORED = ROOT / "tests/data/version-1/unit.yaml"
ORIGIN = 3 * ["0m"]
SENSORS = [[1.5, 0, 0.3], [0, -2, 0.4]]
WHEEL = {"include": str(STORED), "position": ORIGIN, "fixed": True}
PLAIN = {"size": "0.2m", "position": ORIGIN, "fixed": True, "dipoles": [{"magnetic": ["0.1Am2", "0Am2", "0.2Am2"]}]}


def craft(units, **keys):
    sensors = [{"position": [f"{x}m" for x in sensor]} for sensor in SENSORS]
    Path("craft.yaml").write_text(json.dumps({"hull": {"size": "1m"}, "sensors": sensors, "units": units} | keys))
    return "craft.yaml"


def gains_db(found):
    trials = [sensor["monte_carlo"] for sensor in found["sensors"]]
    return np.array([20 * np.log10(own["p95_without_magnets"] / own["p95"]) for own in trials])


def test_a_stored_unit_gives_the_field_of_its_magnets():
    found = result("place", craft([WHEEL]), "--evaluate")
    expected = np.linalg.norm(field(EXAMPLE_UNITS["wheel"], SENSORS), axis=1)
    assert [sensor["centre"] for sensor in found["sensors"]] == pytest.approx(expected, rel=0.003, abs=0)
    assert (found["warnings"], found["magnets"]) == ([], [])
    assert "unit.yaml" in json.dumps(found["inputs"])


def test_an_uncertainty_alone_gives_its_normal_quantiles():
    quiet = {"size": "0.2m", "position": ORIGIN, "uncertainty": [{"magnetic": ["0Am2", "0.01Am2", "0Am2"]}]}
    found = result("place", craft([quiet], errors={"trials": 20000}), "--evaluate")
    one = np.linalg.norm(field([([0, 0, 0], [0, 0.01, 0])], SENSORS), axis=1)
    for sensor, sigma in zip(found["sensors"], one, strict=True):
        trials = sensor["monte_carlo"]
        assert (sensor["centre"], trials["median"] / sigma, trials["p95"] / sigma) == pytest.approx(
            (0, 0.6745, 1.96), rel=0.03
        )


def test_a_fits_uncertainty_is_the_spread_that_place_sees():
    random = np.random.default_rng(0)
    noise = 1e-9 * random.normal(size=(36, 3, 3))
    unit_trials.write_log(unit_trials.EARTH_T + noise, unit_trials.SENSORS[0])
    stated = unit_trials.fit_log("--size", "0.2m", at=SENSORS[0], out="unit")["totals"][0]["fields"][0]["b_t"]
    found = result("place", craft([{"include": "unit/unit.yaml", "position": ORIGIN}]), "--evaluate")
    # The 95th percentile of a normal vector's length is 1.61 to 1.96 times its rms.
    assert 1.5 < found["sensors"][0]["monte_carlo"]["p95"] / np.linalg.norm(stated["sigma"]) < 2.1


@pytest.mark.parametrize("seed", [0, 3])
def test_two_magnets_gain_ten_decibels_at_two_sensors(seed):
    outcome = unit_trials.spacecraft(seed)
    assert (outcome["stated_10_db"], outcome["confirmed_10_db"], outcome["understated"]) == (True, True, False)


def test_magnets_come_from_stock_and_keep_clear():
    zone = {"centre": ["0.35m", "0m", "0m"], "size": ["0.4m", "1m", "1m"]}
    stock = {"count": 3, "stock": ["150mAm2", "47mAm2"], "size": "20mm"}
    one, two = (result("place", craft([WHEEL], magnets=stock, keep_out=[zone]), "--threads", n) for n in (1, 2))
    assert one["magnets"] == two["magnets"]
    assert gains_db(one).min() > 10
    radius = 0.01 * np.sqrt(3)
    for magnet in one["magnets"]:
        assert round(np.linalg.norm(magnet["moment_a_m2"]), 9) in {0.047, 0.15}
        place = np.array(magnet["position_m"])
        assert place[0] <= 0.15 - radius
        assert abs(place).max() <= 0.5 - radius
        assert np.linalg.norm(place) >= np.linalg.norm([0.1, 0.08, 0.06]) + radius
    assert len(Path("out/magnets.csv").read_text().splitlines()) == 1 + len(one["magnets"])


def test_magnets_count_what_they_induce_in_soft_iron():
    iron = {"size": "0.35m", "position": ["0m", "0.15m", "0.48m"], "fixed": True, "permeability": 1000}
    found = result("place", craft([PLAIN, iron], hull={"size": "1.6m"}), "--magnets", 2, "--objective", "centre")
    assert len(found["magnets"]) <= 2
    for sensor in found["sensors"]:
        assert sensor["centre"] < 0.01 * sensor["without_induction"]["centre"]


def test_no_magnet_is_added_that_does_not_gain():
    found = result("place", craft([PLAIN], magnets={"count": 2, "stock": ["50Am2"]}))
    assert (found["magnets"], found["warning_codes"]) == ([], ["no_magnet"])
    assert 1 <= len(result("place", craft([PLAIN], magnets=6), "--effort", 0.2)["magnets"]) < 6


def test_includes_and_magnets_are_refused_with_their_cause():
    assert "no file missing.yaml" in refused("place", craft(["missing.yaml"]), "-o", "out")
    Path("loop.yaml").write_text("include: loop.yaml\n")
    assert "cannot include another" in refused("place", craft(["loop.yaml"]), "-o", "out")
    shutil.copy(STORED, "unit.yaml")
    assert "unit.yaml, line 6" in refused("place", craft([{"include": "unit.yaml", "size": "10mm"}]), "-o", "out")
    assert "static magnetic" in refused("place", CONFIGS / "place-four-units.yaml", "--magnets", 1, "-o", "out")
    assert "count" in refused("place", craft([PLAIN], magnets={"stock": ["1Am2"]}), "-o", "out")
