"""Scans without phase: on two planes, round a body, along a cable, and as a plain map."""

import re
from pathlib import Path

import numpy as np
import phase_trials
import pytest
from body_trials import H, cable_flags, level_errors, score, truth_of
from dipole_fields import fields, free_space_db
from phase_trials import box_flags, correlation, planes, random_holes, without_phase, write_powers
from support import (
    FAULTS,
    PRODUCTS,
    distances,
    grid,
    kernel,
    noisy,
    outside_data,
    places,
    read,
    refused,
    result,
    run,
    write_scan,
)

E = "--calibration", FAULTS / "verdicts/volts_per_metre.csv"
TWO_PLANES = planes(31, 0.014, (0.08, 0.13))


def scan_of(holes, frequencies, positions=TWO_PLANES, snr_db=35):
    values = np.array([fields(positions, holes, hertz)[0][:, :2].T for hertz in frequencies])
    return noisy(values, snr_db, np.random.default_rng(0))


def holes_are(holes, found):
    gaps = distances([place[:2] for place, *_ in holes], places(found["leaks"]))
    return len(found["leaks"]) == len(holes) and gaps.min(1).max() < 0.002


@pytest.mark.parametrize("seed", [1, 3, 4, 5])
def test_an_aperture_gives_the_image_of_its_complex_scan(seed):
    assert not phase_trials.aperture(seed)["under_0.97"]


def test_holes_are_listed_from_two_planes():
    assert all(phase_trials.holes_on_two_planes(seed)["right_and_good"] for seed in [*range(10), 51])


def test_a_measured_horn_gives_the_image_of_its_complex_scan():
    scans = []
    for name in ("at-50mm", "at-200mm"):
        flags = "--frequency", "8.2GHz,10.3GHz,12.4GHz"
        run("convert", outside_data(f"measured/horn-x/{name}.csv"), *flags, "-o", f"{name}.h5")
        scans.append(without_phase(f"{name}.h5", f"powers-{name}.h5"))
    pixels = "--no-fit", "--pixel", "5mm"
    result("image", "at-50mm.h5", *pixels, out="complex")
    assert result("image", *scans, *pixels)["phase"] == "retrieved"
    pairs = zip(read("out/image.h5", "field"), read("complex/image.h5", "field"), strict=True)
    assert min(correlation(*pair) for pair in pairs) > 0.97


def test_a_sweep_gives_levels_and_a_verdict_and_leaves_its_empty_frequencies_alone():
    holes, band = random_holes(3, np.random.default_rng(1), 0.06), [8e9, 9e9, 1e10, 11e9]
    values = scan_of(holes, band)
    values[1] = noisy(values[1], 35, np.random.default_rng(1)) - values[1]
    found = result("image", write_powers("powers.h5", TWO_PLANES, band, values, ("Ex", "Ey")), *E)
    assert (found["phase"], found["trust"], holes_are(holes, found)) == ("retrieved", "good", True)
    assert ["phase_agreement" in at for at in found["frequencies"]] == [True, False, True, True]
    noise_db = 10 * np.log10(np.mean(abs(values[1]) ** 2)) + 120
    assert found["frequencies"][1]["noise_floor_db"] == pytest.approx(noise_db, abs=0.5)
    truth = np.array([free_space_db(holes, hertz, 3) for hertz in band])[[0, 2, 3]]
    for offset, verdict in [(12, "pass"), (-12, "fail")]:
        Path("limit.csv").write_text(f"Start [MHz],Stop [MHz],Limit [dBuV/m] at 3 m\n8000,11000,{truth.max() + offset}")
        far = result("predict", "out", "--limit", "limit.csv", "--site", "free-space", out="far")
        assert far["verdict"] == verdict
    assert [far["frequencies"][f]["level_db"] for f in (0, 2, 3)] == pytest.approx(truth, abs=1)


def test_the_order_the_scale_the_files_and_the_threads_change_nothing():
    holes = random_holes(4, np.random.default_rng(2), 0.08)
    values, half = scan_of(holes, [1e10])[0, 1], len(TWO_PLANES) // 2
    first = result("image", write_powers("whole.h5", TWO_PLANES, [1e10], values), "--threads", 1)
    assert holes_are(holes, first)
    assert re.fullmatch("at 80 mm: 31 × 31 grid.*; at 130 mm: 31 × 31 grid.*", first["sampling"])
    order = np.random.default_rng(0).permutation(half)
    far, near = (write_powers(f"{i}.h5", TWO_PLANES[order + i], [1e10], 1e-5 * values[order + i]) for i in (half, 0))
    assert places(result("image", far, near, "--threads", 3)["leaks"]) == pytest.approx(
        places(first["leaks"]), abs=2e-4
    )
    as_fields = result("image", write_scan("sizes.h5", TWO_PLANES, [1e10], abs(values)))
    assert (as_fields["phase"], holes_are(holes, as_fields)) == ("retrieved", True)


def test_planes_may_differ_in_their_points():
    random = np.random.default_rng(3)
    holes = random_holes(3, random, 0.08)
    positions = np.vstack([grid(31, 0.012, 0.08), np.c_[random.uniform(-0.25, 0.25, (700, 2)), np.full(700, 0.15)]])
    found = result("image", write_powers("powers.h5", positions, [1e10], scan_of(holes, [1e10], positions)[0, 1]))
    assert (found["trust"], holes_are(holes, found)) == ("good", True)


@pytest.mark.parametrize("fault", ["many holes", "moved between the planes", "drift of level"])
def test_magnitudes_that_no_start_explains_are_not_vouched_for(fault):
    holes, half = random_holes(25 if fault == "many holes" else 4, np.random.default_rng(4), 0.16), len(TWO_PLANES) // 2
    moved = TWO_PLANES + np.outer(np.arange(2 * half) >= half, [0.03, 0, 0]) * (fault == "moved between the planes")
    values = scan_of(holes, [1e10], moved)[0, 1]
    values[half:] *= 2 if fault == "drift of level" else 1
    found = result("image", write_powers("powers.h5", TWO_PLANES, [1e10], values))
    assert found["trust"] != "good" or holes_are(holes, found)


def test_one_plane_names_the_second_and_plan_and_acquire_lay_it_out():
    positions = grid(21, 0.014, 0.1)
    found = result("image", write_powers("one.h5", positions, [1e10], kernel(positions, [[0, 0]], 1e10)))
    assert (found["phase"], [leak["shape"] for leak in found["leaks"]]) == ("none", ["spot"])
    assert "again at z = 160 mm" in found["warnings"][0]
    assert "again at z = 160 mm" in refused("predict", "out", "-o", "far")
    flags = "--size", "0.3m", "--distance", "100mm", "--frequency", "10GHz", "--magnitudes"
    assert result("plan", *flags, out="plan")["second_distance_m"] == 0.16
    points = np.loadtxt("plan/points.csv", delimiter=",", skiprows=1)
    near, far = np.split(points, 2)
    assert np.array_equal(near + np.array([0, 0, 0.06]), far[::-1])
    assert "full grid" in refused("plan", *flags, "--points", "5%", "-o", "other")
    bench = """
instrument: {kind: analyser, frequency: 10GHz, sweep_time: 1ms, reference_level: 20dBm}
scanner: {kind: grbl, settle: 0s, speed: 1m/s, travel: {x: -0.2m:0.2m, y: -0.2m:0.2m, z: 0.05m:0.3m}}
scan: {size: 300mm, pitch: 15mm, distance: 100mm, second_distance: auto, component: Ey}
virtual:
  habits: {speedup: 1000}
  family: rs-fsv
  holes: [{x: -40mm, y: 30mm}, {x: 50mm, y: -20mm, level: -5dB}]
  reference: -200dB
  snr: 35dB
"""
    Path("bench.yaml").write_text(bench)
    result("acquire", "bench.yaml", "--virtual", "--homed", out="scan")
    assert np.unique(read("scan/scan.h5", "position")[:, 2]) == pytest.approx([0.1, 0.16])
    found = result("image", "scan/scan.h5")
    assert places(found["leaks"]) == pytest.approx(np.array([[-0.04, 0.03], [0.05, -0.02]]), abs=0.002)
    Path("bench.yaml").write_text(bench.replace(", z: 0.05m:0.3m", ""))
    assert "Raise the probe by hand" in refused("acquire", "bench.yaml", "--virtual", "-o", "other")


def test_the_box_is_named_and_its_level_found_from_five_faces():
    found = result("image", *box_flags(), "--frequency", "400MHz,875MHz,1250MHz")
    seam, vent, hole = truth_of(PRODUCTS, "box")["openings"]
    assert (score([seam, hole], found["leaks"])[0], score([seam, vent, hole], found["leaks"])[1]) == (2, 0)
    assert (found["phase"], found["body"], read("out/image.h5", "field").shape[:2]) == ("retrieved", "moments", (3, 2))
    errors, stated, _ = level_errors("box", [1, 3, 4])
    assert np.all(abs(errors) < np.minimum([5, 2, 2], stated))


def test_the_top_of_the_box_alone_gives_no_verdict():
    assert "one_plane" in result("image", *box_flags(["+z"]), "--frequency", "875MHz,1250MHz")["warning_codes"]
    for limit_db in (20, 100):
        Path("limit.csv").write_text(f"Start [MHz],Stop [MHz],Limit [dBuV/m] at 3 m\n800,1300,{limit_db}\n")
        assert (
            result("predict", "out", "--limit", "limit.csv", "--site", "free-space", out="far")["verdict"]
            == "undecided"
        )


def test_a_cable_gives_its_level_with_its_route_and_no_pass_without():
    assert phase_trials.cable_from_magnitudes(0) == {"level_off": False, "other_leaks": 0}
    assert level_errors("lead")[2]["verdict"] == "fail"
    (_, *flags), _ = cable_flags("lead")
    assert H[0] in flags
    assert result("image", "powers.h5", *flags, "--frequency", "100MHz,225MHz")["trust"] != "good"


@pytest.mark.parametrize("longer", [-0.1, 0.05, 0.1])
def test_a_route_of_the_wrong_length_widens_the_uncertainty_past_the_error(longer):
    route = np.array(truth_of(PRODUCTS, "lead")["openings"][0]["path_m"])
    route[-1] += longer * (route[-1] - route[-2]) / np.linalg.norm(route[-1] - route[-2])
    (scan, *flags), declared = cable_flags("lead", route)
    result("image", without_phase(scan, "powers.h5"), *flags, *declared)
    errors, stated, _ = level_errors("lead")
    assert np.all(abs(errors) < stated)


@pytest.mark.parametrize("seed", [4, 10])
def test_readings_that_scatter_by_a_share_of_their_level_give_no_false_hole(seed):
    random, positions = np.random.default_rng([seed, 4]), planes(41, 0.012, (0.1, 0.16))
    holes = random_holes(4, random)
    values = noisy(fields(positions, holes, 1e10)[0][:, 1], 35, random)
    values *= 10 ** (1.5 * random.normal(size=len(values)) / 20)
    assert holes_are(holes, result("image", write_powers("powers.h5", positions, [1e10], values)))


def test_spots_of_every_frequency_are_listed_and_seen_to_come_and_go():
    on, off = (result("image", FAULTS / f"lists/board_{name}.csv", out=name) for name in ("on", "off"))
    gaps = distances([[0.025, 0.025], [0.02, 0.03], [0.04, 0.015]], places(on["leaks"]))
    assert gaps.min(1).max() < 0.0015
    assert gaps[0].argmin() == 0
    loudest = [on["frequencies"][np.argmax(on["leaks"][i]["spectrum_db"])] for i in gaps.argmin(1)]
    assert [at["frequency_hz"] for at in loudest] == [450e6, 900e6, 900e6]
    assert ({leak["shape"] for leak in on["leaks"]}, off["leaks"]) == ({"spot"}, [])
    assert "hole" not in Path("on/leaks.csv").read_text()
    for scan in (on, off):
        assert np.median([at["noise_floor_db"] for at in scan["frequencies"]]) == pytest.approx(-69, abs=1)
    for order, status in [(("on", "off"), "vanished"), (("off", "on"), "new"), (("on", "on"), "remains")]:
        assert [change["status"] for change in result("compare", *order)["leaks"]] == 3 * [status]


@pytest.mark.parametrize("averaged", [1, 10, 300])
def test_noise_gives_no_spot_and_a_faint_one_stands_over_its_own_floor(averaged):
    positions, band, random = grid(15, 0.005, 0.005), np.linspace(1e8, 1e9, 200), np.random.default_rng(averaged)
    floors = np.geomspace(1e-9, 1e-13, len(band))[:, None]
    power = floors * random.gamma(averaged, 1 / averaged, (len(band), len(positions)))
    spot = abs(kernel(positions, [[0.01, -0.015]], band[-1])[:, 0]) ** 2
    power[-1] += 300 / np.sqrt(averaged) * floors[-1] * spot / spot.max()
    found = result("image", write_scan("scan.h5", positions, band, power, ["Hx"], "power"), "--no-cube")
    assert places(found["leaks"]) == pytest.approx(np.array([[0.01, -0.015]]), abs=0.002)
    errors = [at["noise_floor_db"] for at in found["frequencies"]] - 10 * np.log10(floors[:, 0]) - 30
    assert abs(np.median(errors)) < 0.3
