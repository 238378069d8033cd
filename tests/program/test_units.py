"""A unit's dipoles, from turntable logs and from scans round it."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import unit_trials
from dipole_fields import ETA, fields
from scipy.spatial.transform import Rotation
from spheres import round_points
from support import ROOT, C, grid, noisy, refused, result, run, write_scan
from unit_trials import (
    ANGLES,
    EARTH_T,
    EXAMPLE_UNITS,
    HEADINGS,
    SENSORS,
    field,
    fit_log,
    miss,
    on_turntable,
    phasors,
    save,
    with_noise,
    write_log,
)

DATA = ROOT / "tests/data/units"
WHEEL, ROUND = EXAMPLE_UNITS["wheel"], SENSORS[1]
MOMENT = sum(np.array(moment) for _, moment in WHEEL)


def wheel_log(sensors=ROUND, angles=ANGLES):
    return with_noise(on_turntable(WHEEL, sensors, angles), np.random.default_rng(0), 0.003) + EARTH_T


def moment_of(found):
    return found["totals"][0]["magnetic_moment_a_m2"]


def assert_is_the_wheel(found):
    assert (found["trust"], len(found["frequencies"][0]["dipoles"])) == ("good", 2)
    share, deviations = miss(moment_of(found), MOMENT)
    assert share < 0.01
    assert deviations < 2


@pytest.mark.parametrize("name", ["plane_dc", "plane_100k", "ring_100k"])
def test_one_tilted_loop_has_its_whole_moment_and_no_current(name):
    found = result("dipoles", DATA / f"{name}.csv")
    (dipole,) = found["frequencies"][0]["dipoles"]
    for moment in (dipole["magnetic_moment_a_m2"], moment_of(found)["value"]):
        assert phasors(moment) == pytest.approx([0.02, -0.01, 0.035], rel=0.01)
    assert [dipole[key] for key in ("x_m", "y_m", "z_m")] == pytest.approx([0.01, -0.02, 0], abs=2e-4)
    assert (dipole["shape"], dipole["current_moment"], dipole["delay_s"], found["trust"]) == ("loop", 0, 0, "good")
    assert {"unit.yaml", "fit.png"} <= set(found["files"])
    assert ("map.png" in found["files"]) == (name == "plane_100k")


@pytest.mark.parametrize(("bench", "seed"), [("earth", 2), ("earth", 3), ("background", 4), ("faces", 9), ("flaws", 1)])
def test_seeded_units_give_their_field_at_two_metres(bench, seed):
    outcome = unit_trials.turntable(bench, seed)
    assert all(outcome[key] for key in ("within_3%", "within_twice", "moment_within_twice", "good"))
    assert not outcome["too_many"]


def test_the_uncertainty_follows_the_noise_and_the_stated_places():
    sizes = []
    for share, flags in ((0.003, []), (0.03, []), (0.003, ["--place-error", "5mm"])):
        write_log(with_noise(on_turntable(WHEEL, ROUND), np.random.default_rng(0), share) + EARTH_T, ROUND)
        sizes.append(np.linalg.norm(moment_of(fit_log(*flags))["sigma"]) / np.linalg.norm(MOMENT))
    assert sizes[0] < 0.005
    assert 5 < sizes[1] / sizes[0] < 20
    assert 0.04 < sizes[2] < 0.15


def test_a_moment_along_the_table_is_never_lost_in_the_offsets():
    random = np.random.default_rng(0)
    unit = [([0, 0, 0.02], [0, 0, 0.1]), ([0.05, 0, 0], [0.01, 0.01, 0])]
    constant = EARTH_T + 1e-7 * random.normal(size=(3, 3))
    write_log(on_turntable(unit, ROUND) + constant + 1e-9 * random.normal(size=(36, 3, 3)), ROUND)
    blind = fit_log()
    assert (blind["trust"], blind["warning_codes"]) == ("doubtful", ["unsure_moment"])
    assert re.search("along z.*--background", blind["warnings"][0])
    assert miss(moment_of(blind), np.array([0.01, 0.01, 0.1]))[1] < 2
    assert "trust" in re.search("caveats: .*", Path("out/unit.yaml").read_text())[0]
    write_log(constant + 1e-9 * random.normal(size=(5, 3, 3)), ROUND, np.zeros(5), "empty.csv")
    seen = fit_log("--background", "empty.csv")
    assert seen["trust"] == "good"
    assert miss(moment_of(seen), np.array([0.01, 0.01, 0.1]))[0] < 0.01


def test_a_centred_wheel_shows_between_sensors_that_have_no_offsets():
    write_log(with_noise(on_turntable([([0, 0, 0.02], [0, 0, 0.1])], ROUND), np.random.default_rng(0)) + EARTH_T, ROUND)
    assert miss(moment_of(fit_log()), np.array([0, 0, 0.1]))[0] < 0.01


def test_an_empty_table_has_no_dipoles_and_a_small_bound():
    write_log(EARTH_T + 1e-9 * np.random.default_rng(0).normal(size=(36, 3, 3)), ROUND)
    found = fit_log()
    assert found["frequencies"][0]["dipoles"] == []
    assert 0 < np.linalg.norm(moment_of(found)["sigma"]) < 1e-3
    assert found["removed"]["earth_t"] == pytest.approx(np.linalg.norm(EARTH_T), rel=1e-3)


def test_spikes_lost_readings_and_a_wandering_field_are_removed():
    tesla = wheel_log()
    tesla += 3e-8 * np.sin(np.linspace(0, 9, 36))[:, None, None] * [1, -0.5, 2]
    tesla[7, 0, 2], tesla[20, 1, 0] = 0, np.nan
    write_log(tesla, ROUND)
    found = fit_log()
    assert_is_the_wheel(found)
    assert sorted(found["warning_codes"]) == ["reader_note", "spikes"]
    assert found["removed"]["ambient_t"] > 1e-8


@pytest.mark.parametrize(
    ("angle", "spell", "scale"),
    [
        ("Angle (°)", "Sensor {s} {A} (nT)", 1e9),
        ("turntable_deg", "B{s}{a} [µT]", 1e6),
        ("phi [deg]", "mag{s}_{a}_mG", 1e7),
        ("angle_deg", "s{s}_b{a}_T", 1),
    ],
)
def test_logs_read_under_their_usual_headings(angle, spell, scale):
    write_log(wheel_log(), ROUND)
    # The sensors' numbers, and not the order of their columns, find their places.
    headings = [spell.format(s=s, a=a, A=a.upper()) for s in (3, 1, 2) for a in "xyz"]
    columns = scale * wheel_log()[:, [2, 0, 1]].reshape(36, 9)
    save("log.csv", ",".join(["time_s", angle, *headings, "temperature_degC"]), ANGLES / 5, ANGLES, columns, ANGLES * 0)
    assert_is_the_wheel(fit_log())


def test_a_log_may_have_a_row_for_each_sensor():
    rows = np.repeat(ANGLES, 3), np.tile(1e3 * ROUND, (36, 1)), 1e9 * wheel_log().reshape(-1, 3)
    save("log.csv", "angle_deg,x_mm,y_mm,z_mm,bx_nT,by_nT,bz_nT", *rows)
    assert_is_the_wheel(result("dipoles", "log.csv"))
    save("named.csv", "sensor,angle_deg,Bx,By,Bz", np.tile([7, 8, 9], 36), rows[0], rows[2])
    save("sensors.csv", "sensor,x_m,y_m,z_m", [9, 8, 7], ROUND[::-1])
    assert "--level-unit nT" in refused("dipoles", "named.csv", "--sensors", "sensors.csv", "-o", "out")
    assert_is_the_wheel(result("dipoles", "named.csv", "--sensors", "sensors.csv", "--level-unit", "nT"))
    assert "Sensor 8" in run("info", "named.csv", "--level-unit", "nT").stdout


def test_sensors_may_be_turned_or_carried_round_and_a_log_may_be_dense():
    turns = np.array([[0, 0, 0], [0, 0, 90], [180, 0, 45]])
    write_log(
        np.einsum("sji,asj->asi", Rotation.from_euler("xyz", turns, degrees=True).as_matrix(), wheel_log()), ROUND
    )
    save("sensors.csv", "x_m,y_m,z_m,about_x_deg,about_y_deg,about_z_deg", ROUND, turns)
    assert_is_the_wheel(fit_log())
    points = round_points(40, 0.35)
    tesla = with_noise(field(WHEEL, points), np.random.default_rng(0), 0.003) + EARTH_T
    assert_is_the_wheel(result("dipoles", save("map.csv", "x_m,y_m,z_m,bx_nT,by_nT,bz_nT", points, 1e9 * tesla)))
    angles = np.arange(0, 720, 0.5) % 360
    write_log(wheel_log(angles=angles), ROUND, angles)
    assert_is_the_wheel(fit_log())


def test_slips_of_the_set_up_are_named():
    write_log(wheel_log(angles=-ANGLES), ROUND)
    assert "pass --clockwise" in refused("dipoles", "log.csv", "--sensors", "sensors.csv", "-o", "out")
    assert_is_the_wheel(fit_log("--clockwise"))
    write_log(wheel_log()[:, [1, 0, 2]], ROUND)
    swapped = fit_log()
    assert swapped["trust"] == "doubtful"
    assert "sensors_disagree" in swapped["warning_codes"]


def test_bad_logs_and_flags_are_refused_with_their_cause():
    write_log(wheel_log(), ROUND)
    log = ["dipoles", "log.csv", "-o", "out", "--sensors"]
    assert "Give --sensors" in refused(*log[:-1])
    assert "2 sensors, and the log has 3" in refused(*log, save("two.csv", "x_m,y_m,z_m", ROUND[:2]))
    assert "within the unit" in refused(*log, "sensors.csv", "--size", "0.7m")
    assert "outside the unit" in refused(*log, "sensors.csv", "--at", "0m,0m,50mm")
    assert "Use `emilens dipoles`" in refused("image", "log.csv", "-o", "out")
    assert "Only `emilens dipoles`" in refused("image", DATA / "plane_dc.csv", "-o", "out")
    save("log.csv", HEADINGS, ANGLES[:1], 1e9 * wheel_log()[:1].reshape(1, 9))
    assert "only 9 readings" in refused(*log, "sensors.csv")
    save("log.csv", HEADINGS.removeprefix("angle_deg,"), 1e9 * wheel_log().reshape(36, 9))
    assert "angle is missing" in refused(*log, "sensors.csv")
    write_log(wheel_log(), ROUND, np.radians(ANGLES))
    assert "angle_rad" in refused(*log, "sensors.csv")
    write_log(np.zeros((36, 3, 3)), ROUND)
    assert "Every reading is zero" in refused(*log, "sensors.csv")
    assert not Path("out").exists()
    result("dipoles", DATA / "ring_100k.csv")
    assert "that of a unit" in refused("predict", "out", "-o", "far")


def test_the_fit_does_not_depend_on_the_threads():
    write_log(wheel_log(), ROUND)
    one, two = (fit_log("--threads", n) for n in (1, 2))
    assert (one["frequencies"], one["totals"]) == (two["frequencies"], two["totals"])


def scan_of(points, sources, frequency, names):
    """`sources` are (place, p in C·m, m in A·m²). Returns E and B at (1.2, 0, 1.6) m."""
    j_omega = 2j * np.pi * (frequency or 1e-3)
    dipoles = [(np.array(at), j_omega * np.array(p), j_omega * ETA / C * np.array(m)) for at, p, m in sources]
    e, h = fields(np.vstack([points, [1.2, 0, 1.6]]), dipoles, frequency or 1e-3)
    values = np.vstack([noisy({"E": e, "H": h}[name][:-1].T, 45, np.random.default_rng(0)) for name in names])
    components = [name + axis for name in names for axis in "xyz"]
    write_scan("scan.h5", points, [frequency], values if frequency else values.real, components)
    return e[-1], ETA / C * h[-1]


@pytest.mark.parametrize(
    ("frequency", "names", "points"),
    [
        (0, "EH", round_points(60, 0.35)),
        (1e6, "EH", round_points(60, 0.35)),
        (1e8, "H", round_points(80, 0.35)),
        (1e9, "E", round_points(120, 0.35)),
        (1e8, "H", grid(15, 0.05, 0.15)),
    ],
)
def test_both_kinds_of_dipole_match_their_closed_form(frequency, names, points):
    turn = 1j if frequency else 1
    p, m, none = np.array([1e-10, 4e-11 * turn, -6e-11]), np.array([0.02, -0.01, 0.035 * turn]), np.zeros(3)
    e, b = scan_of(points, [([0.05, 0.02, -0.04], p, none), ([-0.03, -0.06, 0.03], none, m)], frequency, names)
    found = result("dipoles", "scan.h5", "--at", "1.2m,0m,1.6m")
    current, loop = sorted(found["frequencies"][0]["dipoles"], key=lambda dipole: dipole["shape"])
    assert (current["z_m"], loop["z_m"]) == pytest.approx((-0.04, 0.03), abs=1e-3)
    assert phasors([current[key] for key in ("px", "py", "pz")]) == pytest.approx(p, abs=2e-12)
    (totals,) = found["totals"]
    estimates = {**totals, **totals["fields"][0]}
    truths = {"electric_moment_c_m": p, "magnetic_moment_a_m2": m, "e_v_m": e, "b_t": b}
    for key in truths.keys() & estimates.keys():
        share, deviations = miss(estimates[key], truths[key])
        assert (share < 0.02, deviations < 2.5) == (True, True), key
    assert truths.keys() - estimates.keys() == {"EH": set(), "H": {"e_v_m"}, "E": {"b_t"}}[names]


@pytest.mark.parametrize("seed", [19, 23, 37, 43])
def test_a_loop_off_a_scans_plane_is_no_spread_of_currents(seed):
    random = np.random.default_rng(seed)
    place, moment = random.uniform(-0.08, 0.08, 3), 0.03 * random.normal(size=3)
    scan_of(grid(13, 0.8 / 12, 0.15), [(place, np.zeros(3), moment)], 1e5, "H")
    (dipole,) = result("dipoles", "scan.h5")["frequencies"][0]["dipoles"]
    assert dipole["z_m"] == pytest.approx(place[2], abs=1e-3)
    assert phasors(dipole["magnetic_moment_a_m2"]) == pytest.approx(moment, abs=0.01 * np.linalg.norm(moment))


def test_a_moment_in_quadrature_reaches_the_field_as_built():
    _, b = scan_of(round_points(60, 0.35), [([0.02, 0, 0], np.zeros(3), [0.03, 0.02j, 0])], 1e4, "H")
    result("dipoles", "scan.h5", "--size", "0.2m", out="unit")
    Path("craft.yaml").write_text(
        json.dumps(
            {
                "hull": {"size": "1m"},
                "sensors": [{"position": ["1.2m", "0m", "1.6m"]}],
                "units": [{"include": "unit", "position": 3 * ["0m"]}],
                "errors": {"position": "0m", "angle": "0deg", "moment": "0%", "trials": 5000},
            }
        )
    )
    found = result("place", "craft.yaml", "--evaluate")
    (sensor,) = found["sensors"]
    in_phase, quadrature = np.linalg.norm(b.real), np.linalg.norm(b.imag)
    assert sensor["centre"] == pytest.approx(in_phase, rel=0.01, abs=0)
    assert sensor["monte_carlo"]["p95"] == pytest.approx(np.hypot(in_phase, 1.96 * quadrature), rel=0.03, abs=0)
    assert "stated no unit" in found["warnings"][0]
