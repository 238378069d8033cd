"""Scans of thousands of points, whose sources are corrected each on its own, and whose spectra come from a sample."""

import sys
import time

import numpy as np
import pytest
from support import CONFIGS, ROOT, C, distances, grid, kernel, noisy, places, read, relative_error, result, write_scan

sys.path.append(str(ROOT / "bench"))
import use_scenes  # noqa: E402

HERTZ = 2e10


def wall(seed, count=120):
    random = np.random.default_rng(seed)
    holes = use_scenes.scattered_holes(count, 0.4, random)
    return holes, 10 ** (-random.uniform(0, 15, count) / 20) * np.exp(2j * np.pi * random.random(count)), random


def assert_named(found, holes, reach=1e-3):
    assert [leak["shape"] for leak in found["leaks"]] == ["hole"] * len(holes)
    assert distances(holes, places(found["leaks"])).min(1).max() < reach
    assert found["trust"] != "bad"


@pytest.mark.parametrize("flaw", ["none", "crosstalk", "floor", "glitches", "gain_drift", "distance", "clean"])
def test_many_lone_holes_are_named_on_a_flawed_bench(flaw):
    holes, moments, random = wall(5)
    positions = np.column_stack([random.uniform(-0.5, 0.5, (6000, 2)), np.full(6000, 0.6)])
    field = kernel(positions + [0, 0, 0.004 * (flaw == "distance")], holes, HERTZ) @ moments
    rms = np.sqrt(np.mean(abs(field) ** 2))
    field += rms / 2 * (flaw == "crosstalk")
    if flaw == "floor":
        field += kernel(positions, holes * [1, -1] - [0, 1.3], HERTZ) @ moments
    if flaw == "glitches":
        field[random.choice(len(field), 15)] += 30 * rms
    if flaw == "gain_drift":
        field *= np.exp(0.15 * np.cos(np.linspace(0, 5, len(field))))
    values = field if flaw == "clean" else noisy(field, 45 if flaw == "glitches" else 30, random)
    found = result("image", write_scan("wall.h5", positions, [HERTZ], values), "--no-cube")
    assert_named(found, holes)
    assert found["unexplained_fraction"] < (1e-5 if flaw == "clean" else 0.0012)


def test_places_and_levels_are_as_good_as_a_joint_fit_gives():
    holes, moments, random = wall(6)
    positions = np.column_stack([random.uniform(-0.5, 0.5, (5000, 2)), np.full(5000, 0.6)])
    values = noisy(kernel(positions, holes, HERTZ) @ moments, 20, random)
    found = result("image", write_scan("wall.h5", positions, [HERTZ], values), "--no-cube", "--probe", "ideal")
    assert_named(found, holes)
    order = distances(holes, places(found["leaks"])).argmin(1)
    ours, levels = places(found["leaks"])[order], np.array([found["leaks"][i]["level_db"] for i in order])
    columns = kernel(positions, holes, HERTZ)
    slopes = [(kernel(positions, holes + 1e-6 * way, HERTZ) - columns) * moments / 1e-6 for way in np.eye(2)]
    jacobian, rest = np.hstack([*slopes, columns, 1j * columns]), values - columns @ moments
    step = np.linalg.lstsq(np.vstack([jacobian.real, jacobian.imag]), np.r_[rest.real, rest.imag])[0].reshape(4, -1)
    assert np.linalg.norm(ours - holes) < 1.1 * np.linalg.norm(step[:2])
    assert np.std(levels - 20 * np.log10(abs(moments + step[2] + 1j * step[3]))) < 0.02


def test_a_close_pair_and_a_slot_are_named_among_lone_holes():
    holes, moments, random = wall(7, 40)
    holes, moments = holes[holes[:, 1] < 0.25], moments[holes[:, 1] < 0.25]
    holes, moments = np.vstack([holes, holes[0] + [0.011, 0]]), np.r_[moments, 1j * moments[0]]
    along = np.linspace(0.01, 0.99, 40)
    slot = np.column_stack([0.09 * along, np.full(40, 0.35)])
    positions = grid(130, 0.0075, 0.5)
    field = kernel(positions, holes, HERTZ) @ moments + kernel(positions, slot, HERTZ) @ np.sin(np.pi * along) / 8
    found = result("image", write_scan("wall.h5", positions, [HERTZ], noisy(field, 35, random)), "--no-cube")
    (line,) = [leak for leak in found["leaks"] if leak["shape"] != "hole"]
    assert (line["x_m"], line["y_m"]) == pytest.approx((0.045, 0.35), abs=0.004)
    assert_named(found | {"leaks": [leak for leak in found["leaks"] if leak is not line]}, holes)


def test_a_result_does_not_depend_on_the_threads():
    use_scenes.wall("wall.h5", 100, 1, 5000)
    one, three = (result("image", "wall.h5", "--no-cube", "--threads", count)["leaks"] for count in (1, 3))
    assert one == three


def test_a_faint_resonance_and_a_noisy_frequency_are_not_lost_in_the_sample():
    holes, moments, random = wall(8, 12)
    positions, band = grid(150, 0.006, 0.3), np.linspace(1.5e10, 2e10, 24)
    spectra = np.tile(moments, (len(band), 1))
    spectra[:, 0] = 0.1 * (np.arange(len(band)) == 7)
    fields = [kernel(positions, holes, hertz) @ own for hertz, own in zip(band, spectra, strict=True)]
    values = np.array([noisy(field, 5 if f == 15 else 35, random) for f, field in enumerate(fields)])
    found = result("image", write_scan("sweep.h5", positions, band, values), "--no-cube", "--probe", "ideal")
    assert_named(found, holes)
    ours = np.array([found["leaks"][i]["spectrum_db"] for i in distances(holes, places(found["leaks"])).argmin(1)])
    assert ours[0].argmax() == 7
    for f, bound in ((3, 0.03), (15, 0.01)):
        joint = np.linalg.lstsq(kernel(positions, holes, band[f]), values[f])[0]
        assert np.std(ours[1:, f] - 20 * np.log10(abs(joint[1:]))) < bound


@pytest.mark.parametrize("seed", [1, 2])
def test_predict_finds_the_highest_of_thousands_of_lobes_and_its_plane_is_the_scan(seed):
    holes, _, random = wall(seed, 25)
    positions, band = grid(140, 0.007, 0.4), np.linspace(1.9e10, 2e10, 5)
    moments = np.exp(2j * np.pi * random.random((len(band), len(holes))))
    values = np.array([kernel(positions, holes, hertz) @ own for hertz, own in zip(band, moments, strict=True)])
    result("image", write_scan("sweep.h5", positions, band, values), "--no-cube", "--probe", "ideal")
    predicted = result("predict", "out", out="far")
    assert relative_error(read("far/scan.h5", "field"), values) < 2e-3
    cosines = grid(641, 1 / 320, 0)[:, :2]
    cosines = cosines[(cosines**2).sum(1) < 1]
    dome = 3 * np.column_stack([cosines, np.sqrt(1 - (cosines**2).sum(1))])
    r = np.linalg.norm(dome[:, None] - np.pad(holes, ((0, 0), (0, 1))), axis=2)
    for f in (0, 2):
        k = 2 * np.pi * band[f] / C
        waves = (1j * k + 1 / r) * np.exp(-1j * k * r) / (2 * np.pi * r**2) * moments[f]
        ey, ez = waves.sum(1) * dome[:, 2], (waves * (dome[:, 1:2] - holes[:, 1])).sum(1)
        highest = np.hypot(abs(ey), abs(ez)).max()
        assert predicted["frequencies"][f]["peak_field"] == pytest.approx(highest, rel=0.025)


def test_the_stages_of_each_command_add_up_to_its_time():
    """Only their order is held against the clock, so a slow machine passes too."""
    use_scenes.sweep("sweep.h5", frequencies=40, side=100)
    for words, out, longest in (
        (["image", "sweep.h5"], "out", {"image", "fit"}),
        (["predict", "out"], "far", {"levels", "plane"}),
        (["compare", "out", "out"], "change", set()),
        (["plan", "--size=0.4m", "--distance=0.4m", "--frequency=10GHz"], "plan", {"exchange"}),
        (["place", CONFIGS / "place-four-units.yaml"], "place", {"search"}),
    ):
        start = time.perf_counter()
        stages = result(*words, out=out)["stage_seconds"]
        total = stages.pop("total")
        assert total == pytest.approx(sum(stages.values()))
        assert 0 <= min(stages.values()) < total < time.perf_counter() - start
        assert longest <= set(stages)
