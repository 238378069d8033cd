from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import maximum_filter
from scripted_lab import CABIN_BAND, cabin_wall
from support import (
    CONFIGS,
    C,
    distances,
    grid,
    kernel,
    panel_score,
    places,
    refused,
    result,
)

PANEL = ["plan", "--size", "1m", "--distance", "1m", "--frequency", "20GHz"]
SMALL = ["plan", "--size", "0.4m", "--distance", "0.4m", "--frequency", "10GHz", "--steps", "15", "--polish", "40"]


def side_lobe_db(points):
    """The highest top but one in the exact image of a hole under the middle cell."""
    hole, axis = [[C / 8e10, C / 8e10]], np.arange(-0.495, 0.496, 0.003)
    field = kernel(points, hole, 2e10)[:, 0].conj()
    image = np.array([abs(field @ kernel(points, np.column_stack([axis, 0 * axis + y]), 2e10)) for y in axis])
    tops = np.sort(image[image == maximum_filter(image, 3)])
    return 20 * np.log10(tops[-2] / np.sum(abs(field) ** 2))


def test_two_percent_finds_unseen_panels_in_a_twentieth_of_the_time():
    plan = result(*PANEL, "--points", "2%", out="plan")
    points = np.loadtxt("plan/points.csv", delimiter=",", skiprows=1)
    seconds = np.linalg.norm(np.diff(points, axis=0), axis=1).sum() / 0.1 + 0.25 * len(points)
    scores = [panel_score(seed, points, 2e10, 0.0015) for seed in range(100, 120)]
    others = [side_lobe_db(np.random.default_rng(s).permutation(grid(134, C / 4e10, 1))[:359]) for s in range(7)]
    lobe_db = side_lobe_db(points)
    assert seconds < 0.05 * 134**2 * (0.25 + C / 4e10 / 0.1)
    assert scores.count((51, 0)) >= 19
    assert lobe_db < np.median(others) - 2
    assert lobe_db <= -18.7
    assert plan["side_lobe_db"] < plan["random_side_lobe_db"] - 2
    assert plan["side_lobe_db"] == pytest.approx(lobe_db, abs=0.25)
    assert plan["far_field_side_lobe_db"] < plan["random_far_field_side_lobe_db"] - 2


@pytest.mark.parametrize("shape", ["free", "y"])
def test_one_seed_gives_one_layout_on_any_threads(shape):
    for threads in (1, 3):
        result(*SMALL, "--points", "60", "--shape", shape, "--threads", threads, out=f"t{threads}")
    assert Path("t1/points.csv").read_text() == Path("t3/points.csv").read_text()


def test_exchanges_keep_every_rule_and_the_swarm_is_an_option():
    rules = [*SMALL, "--points", "60", "--spacing", "25mm", "--keep-out=-50mm:80mm,0mm:90mm"]
    exchanged, flown = result(*rules, out="a"), result(*rules, "--search", "swarm", out="b")
    assert "exchange" in exchanged["stage_seconds"]
    assert "swarm" in flown["stage_seconds"]
    points = np.loadtxt("a/points.csv", delimiter=",", skiprows=1)[:, :2]
    assert np.sort(distances(points, points))[:, 1].min() >= 0.025
    assert not np.any(np.all((points >= [-0.05, 0]) & (points <= [0.08, 0.09]), axis=1))
    assert exchanged["side_lobe_db"] < exchanged["random_side_lobe_db"] - 3


def test_an_impossible_layout_names_its_limit():
    assert "only lower the side lobes of free" in refused(*PANEL, "--search=exchange", "--shape=y", "-o", "out")
    assert "spacing is the limit" in refused(*PANEL, "--points", "500", "--spacing", "100mm", "-o", "out")
    assert "keep-out areas are the limit" in refused(*PANEL, "--keep-out=-1m:1m,-1m:1m", "-o", "out")


def test_a_range_error_shifts_leaks_as_geometry_says():
    skipped = "tilt: [], lateral_error: [], distance: [], size: []"
    sweeps = "range_error: [0mm, 10mm], longitudinal_error: [0mm, 25mm]"
    scene = (CONFIGS / "panel-4x4.yaml").read_text() + f"tolerance: {{trials: 2, {sweeps}, {skipped}}}\n"
    Path("scene.yaml").write_text(scene)
    study = result("tolerance", "scene.yaml")
    assert study["sweeps"]["range_error"][1]["worst_error_m"] == pytest.approx(np.hypot(0.36, 0.36) / 100, rel=0.3)
    assert study["limits"]["longitudinal_error"]["highest_m"] == 0
    assert study["sweeps"]["longitudinal_error"][-1]["worst_error_m"] is None


@pytest.mark.parametrize("shape", ["free", "plus"])
def test_a_rectangle_is_filled_and_resolves_each_way_at_both_ends_of_its_band(shape):
    flags = ["--distance", "0.4m", "--steps", "10", "--polish", "20", "--points", "80", "--shape", shape]
    plan = result("plan", "--size", "0.6m,0.2m", "--frequency", "5GHz:10GHz:11", *flags)
    points = np.loadtxt("out/points.csv", delimiter=",", skiprows=1)
    assert np.all(abs(points[:, :2]) <= [0.3, 0.1])
    assert np.all(np.ptp(points[:, :2], axis=0) > [0.4, 0.13])
    sides = np.array([0.6, 0.2])
    for end, hertz in (("lowest", 5e9), ("highest", 1e10)):
        assert plan[f"resolution_at_{end}_m"] == pytest.approx(C / hertz * np.hypot(0.4, sides / 2) / sides)


def test_a_band_needs_fewer_points_and_they_suffice():
    quick = [*PANEL[:5], "--steps", "1", "--restarts", "1", "--polish", "0", "--particles", "2", "--leaks", "51"]
    one, narrow, wide = (
        result(*quick, "--frequency", band)["advised_points"] for band in ("26GHz", "25.99GHz:26GHz:41", CABIN_BAND)
    )
    assert wide < 0.5 * one < 0.52 * narrow
    lab = cabin_wall(51, 3, folder="lab")
    lab.bench["scan"] = {"points": "../out/points.csv", "component": "Ey"}
    lab.acquire()
    leaks = places(result("image", "lab/out/scan.h5", "--no-cube", out="map")["leaks"])
    assert len(leaks) == 51
    assert distances(np.array(lab.lab["holes"])[:, :2], leaks).min(1).max() < 0.002
