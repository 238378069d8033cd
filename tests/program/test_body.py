"""The metal of a model in the fit, against series of spherical waves, openEMS and nec2c."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from body_trials import FACES, H, cable_flags, level_errors, score, sphere_scan, spoiled, truth_of, wall_model
from list_trials import REGION
from spheres import hole_in_sphere, round_points, solid, sphere, write_stl
from support import (
    BUILD,
    FAULTS,
    HARDWARE,
    PRODUCTS,
    PROGRAM,
    ROOT,
    distances,
    grid,
    noisy,
    read,
    refused,
    relative_error,
    result,
    run,
    write_scan,
)

LISTS = FAULTS / "lists"
BOX = "--surface", PRODUCTS / "box.stl"
SPHERE = "scan.h5", "--surface", "sphere.stl", "--probe", "ideal"


def spots(leaks):
    return np.array([[leak[key] for key in ("x_m", "y_m", "z_m")] for leak in leaks])


def small_sphere(levels=(0, 0, -30)):
    """Its second hole lies on the equator, where the scan sees it edge on."""
    normals = [[0.3, 0.2, 1], [-1, 0.3, 0], [-0.4, -0.6, 1]]
    return sphere_scan(0.06, normals, levels, grid(25, 0.02, 0.12), [5e9, 6e9], np.random.default_rng(1))


def test_a_curved_body_shows_a_hole_on_its_horizon_and_one_30_db_down():
    holes = small_sphere()
    found = result("image", *SPHERE)
    assert (found["body"], found["trust"], found["bench"], len(found["leaks"])) == ("moments", "good", [], 3)
    assert distances(holes, spots(found["leaks"])).diagonal().max() < 0.002
    assert found["leaks"][1]["normal"] == pytest.approx([-0.96, 0.29, 0], abs=0.2)
    assert found["leaks"][2]["level_db"] == pytest.approx(-30, abs=2)
    assert Path("out/body.png").exists()
    assert read("out/image.h5", "clean").shape == read("out/image.h5", "corrected").shape
    stages = result("image", *SPHERE, out="again")["stage_seconds"]
    assert "body_factor" in found["stage_seconds"]
    assert "body_factor" not in stages
    assert json.loads(Path("again/result.json").read_text())["leaks"] == found["leaks"]
    for stored in Path(os.environ["XDG_CACHE_HOME"], "emilens").iterdir():
        damaged = bytearray(stored.read_bytes())
        damaged[len(damaged) // 2] ^= 0x40
        stored.write_bytes(damaged)
    assert result("image", *SPHERE)["leaks"] == found["leaks"]


def test_compare_sees_a_hole_mended_on_a_body():
    for name, levels in (("before", (0, 0, -10)), ("after", (0, -12, -10))):
        small_sphere(levels)
        run("image", *SPHERE, "-o", name)
    changes = result("compare", "before", "after")["leaks"]
    assert sorted(change["reduction_db"] for change in changes) == pytest.approx([0, 0, 12], abs=1)


def test_the_models_offset_and_the_benchs_flaws_are_fitted_with_the_body():
    flags = REGION, "--surface", wall_model("sides", (0.002, 0, -0.002)), "--probe", "WR90"
    found = result("image", HARDWARE / "sides.h5", *flags, "--frequency", "8GHz,9.6GHz")
    assert found["model_offset_m"] == pytest.approx([-0.002, 0, 0.002], abs=0.001)
    assert (score(truth_of(HARDWARE, "sides")["openings"], found["leaks"]), found["bench"]) == ((7, 0), [])
    positions, values = read(HARDWARE / "sides.h5", "position"), read(HARDWARE / "sides.h5", "field")[:1]
    values = spoiled(values, positions, np.array([8e9]), np.random.default_rng(1))
    values[0, 0, 77] += 30 * np.sqrt(np.mean(abs(values) ** 2))
    found = result("image", write_scan("scan.h5", positions, [8e9], values, ("Ex", "Ey")), *flags)
    assert {flaw["flaw"] for flaw in found["bench"]} >= {"crosstalk", "drift", "outliers"}
    assert (len(found["leaks"]), score(truth_of(HARDWARE, "sides")["openings"], found["leaks"])[1]) == (7, 0)


def test_a_plastic_housing_is_not_kept_as_metal():
    Path("scene.yaml").write_text(
        "frequency: 5GHz:6GHz:2\ncomponents: [Ex, Ey]\nprobe: {size: 0.48m, pitch: 20mm, distance: 0.12m}\nsnr: 40dB\n"
        "dipoles: [{x: 10mm, y: 30mm}, {x: -35mm, y: -20mm, angle: 60deg}]\n"
    )
    run("simulate", "scene.yaml", "-o", "scan.h5")
    model = write_stl("case.stl", solid(-0.05, 0.05, -0.05, 0.05, -0.03, 0))
    found = result("image", "scan.h5", "--surface", model, "--probe", "ideal")
    assert (found["body"], len(found["leaks"])) == ("none", 2)
    assert "body_rejected" in found["warning_codes"]


def test_points_all_round_give_one_result_however_they_are_filed():
    """The faces come in two orders and with phases of their own, and then as one file."""
    radius, normal, field, hertz = 0.05, np.array([0.6, -0.64, -0.48]), np.array([0.8, 0.75, 0]) * 1e-5, 2e9
    model = (
        "--surface",
        write_stl("sphere.stl", sphere(radius)),
        "--calibration",
        FAULTS / "verdicts/volts_per_metre.csv",
    )
    random, files, everywhere = np.random.default_rng(2), [], []
    for n, (axis, sign) in enumerate([(2, 1), (0, 1), (0, -1), (1, 1), (1, -1), (2, -1)]):
        positions = np.roll(grid(9, 0.018, sign * 0.085), axis + 1, axis=1)
        values = noisy(hole_in_sphere(positions, radius, normal, field, hertz, 0.003), 45, random)
        files.append(write_scan(f"{n}.h5", positions, [hertz], values * np.exp(2j * n), ("Ex", "Ey", "Ez")))
        everywhere.append((positions, values))
    write_scan(
        "all.h5",
        np.vstack([p for p, _ in everywhere]),
        [hertz],
        np.hstack([v for _, v in everywhere]),
        ("Ex", "Ey", "Ez"),
    )
    far = hole_in_sphere(round_points(4000, 3), radius, normal, field, hertz, 0.003)
    true_db = 20 * np.log10(np.linalg.norm(far, axis=0).max() / 2**0.5 * 1e6)
    places = []
    for scans in (files, files[::-1][1:] + files[-1:], ["all.h5"]):
        found = result("image", *scans, *model)
        assert (len(found["leaks"]), "patch_phase" in found["warning_codes"]) == (1, len(scans) > 1)
        places.append(found["leaks"][0]["file_position_m"])
        assert places[-1] == pytest.approx(radius * normal, abs=0.002)
        assert result("predict", "out", out="far")["frequencies"][0]["level_db"] == pytest.approx(true_db, abs=0.5)
    assert places[0] == places[1]


def test_a_box_from_five_faces_is_one_device():
    found = result("image", *(PRODUCTS / f"box{face}.h5" for face in FACES), *BOX, *H, "--frequency", "1250MHz,2250MHz")
    assert score(truth_of(PRODUCTS, "box")["openings"], found["leaks"]) == (3, 0)
    assert (found["bench"], sorted(leak["side"] for leak in found["leaks"])) == ([], ["+x", "+y", "+z"])
    assert abs(level_errors("box", [4, 6])[0]).max() < 2
    seam = 1 + [leak["shape"] for leak in found["leaks"]].index("slot")
    assert result("predict", "out", "--without", seam, out="mended")["frequencies"][0]["gain_db"] > 6


def test_a_declared_cable_leads_with_its_current_and_a_wrong_route_is_doubted():
    scan, route = cable_flags("hanging")
    found = result("image", *scan, *route)
    (leak,) = found["leaks"]
    assert (leak["shape"], leak["kind"], found["trust"]) == ("cable", "slot", "good")
    assert (
        abs(20 * np.log10(np.array(leak["current_a"]) / truth_of(PRODUCTS, "hanging")["peak_cable_current_a"])).max()
        < 1
    )
    errors, _, predicted = level_errors("hanging")
    assert (abs(errors).max() < 2, predicted["verdict"]) == (True, "fail")
    assert "µA" in Path("out/report.html").read_text()
    scan, route = cable_flags("hanging", [[0.08, 0.02, -0.02], [0.18, 0.02, -0.02], [0.18, 0.02, -0.72]])
    short = result("image", *scan, *route)
    assert (short["trust"], "cable_end" in short["warning_codes"]) == ("doubtful", True)


@pytest.mark.parametrize("name", ["lead", "hanging"])
def test_an_undeclared_cable_is_recognised_and_never_passes(name):
    found = result(
        "image", *cable_flags(name)[0], "--frequency", {"lead": "50MHz,133MHz", "hanging": "30MHz,96MHz"}[name]
    )
    assert (found["leaks"][0]["shape"], found["trust"]) == ("cable", "doubtful")
    assert distances(truth_of(PRODUCTS, name)["openings"][0]["path_m"][:1], spots(found["leaks"][:1])) < 0.015
    assert "--cable" in found["warnings"][found["warning_codes"].index("undeclared_cable")]
    Path("lax.csv").write_text("frequency_mhz,Limit at 3 m [dBuV/m]\n30,120\n300,120\n")
    assert result("predict", "out", "--limit", "lax.csv", "--site", "free-space", out="far")["verdict"] == "undecided"


def test_bad_bodies_and_routes_are_refused_with_their_cause():
    scan, route = cable_flags("hanging", [[0.2, 0.02, -0.02], [0.5, 0.02, -0.02]])
    assert "not on the model" in refused("image", *scan, *route, "-o", "out")
    assert "--surface" in refused("image", scan[0], *route, "-o", "out")
    assert "--surface" in refused("image", scan[0], "--body", "moments", "-o", "out")
    assert "wavelength" in refused("image", *scan, "--body", "optics", "-o", "out")
    for corners, cause in (("-0.3,0,-0.02", "through the model"), ("9000,0,-0.02", "unknowns")):
        Path("route.csv").write_text(f"x_m,y_m,z_m\n0.08,0,-0.02\n{corners}\n")
        assert cause in refused("image", *scan, *route, "-o", "out")
    Path("route.csv").write_text("x_m,y_m\n0.08,0\n0.5,0\n")
    assert "z_m" in refused("image", *scan, *route, "-o", "out")
    wall = write_stl("wall.stl", solid(-0.6, 0.6, -0.6, 0.6, -0.1, 0))
    assert "12000" in refused("image", HARDWARE / "span.h5", "--surface", wall, "--body", "moments", "-o", "out")
    assert not Path("out").exists()


def test_physical_optics_places_holes_in_side_faces():
    flags = "--surface", wall_model("sides"), "--probe", "WR90", "--body", "optics", "--frequency", "9.6GHz,11.2GHz"
    found = result("image", HARDWARE / "sides.h5", REGION, *flags)
    assert (found["body"], found["trust"]) == ("optics", "doubtful")
    holes = [opening for opening in truth_of(HARDWARE, "sides")["openings"] if opening["kind"] == "hole"]
    for hole in holes:
        # One at the foot of a wall is blurred with its own reflection, but is still located.
        reach = 0.01 if hole["normal"] == "+z" else 0.003
        assert distances(hole["path_m"], spots(found["leaks"])).min() < reach


@pytest.mark.parametrize("model", ["slot_cut", "box_cut"])
def test_a_model_with_its_openings_cut_serves_as_a_whole_one(model):
    found = result("image", LISTS / "box_scan.csv", "--surface", LISTS / f"{model}.stl")
    assert len(found["leaks"]) == 2
    assert distances([[-0.03, 0.02, 0], [0.03, -0.025, 0]], spots(found["leaks"])).min(1).max() < 0.002
    assert "wrong_distance" not in found["warning_codes"]


def test_a_step_model_is_read_and_its_cut_names_the_leak():
    if not (BUILD / "libemilens_step.so").exists():
        pytest.skip("Open CASCADE is not installed")
    model = ROOT / "tests/data/models/bored-box.step"
    write_stl("plain.stl", solid(-0.05, 0.05, -0.04, 0.04, -0.04, 0))
    Path("scene.yaml").write_text(
        "frequency: 5GHz\ncomponents: [Ex, Ey]\nprobe: {size: 0.48m, pitch: 20mm, distance: 0.12m}\nsnr: 40dB\n"
        "surface: plain.stl\nbody: moments\nholes: [{x: 50mm, y: 10mm, z: -20mm}, {x: -20mm, y: -15mm, level: -10dB}]\n"
    )
    run("simulate", "scene.yaml", "-o", "scan.h5")
    leaks = result("image", "scan.h5", "--surface", model, "--probe", "ideal")["leaks"]
    assert spots(leaks) == pytest.approx(np.array([[0.05, 0.01, -0.02], [-0.02, -0.015, 0]]), abs=0.002)
    assert [leak.get("cut") for leak in leaks] == [2, None]
    Path("cut.step").write_bytes(model.read_bytes()[:9000])
    assert "cut.step" in refused("image", "scan.h5", "--surface", "cut.step", "-o", "other")


def test_a_model_of_long_thin_triangles_takes_memory_in_proportion():
    turns = np.linspace(0, 2 * np.pi, 60001)
    rim = 0.2 * np.c_[np.cos(turns), np.sin(turns), 0 * turns]
    write_stl("fan.stl", np.stack([0 * rim[1:], rim[:-1], rim[1:]], 1))
    watch = "import resource as r, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
    watch += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    job = PROGRAM, "image", LISTS / "box_scan.csv", "--surface", "fan.stl", "--quiet", "-o", "out"
    assert int(subprocess.run([sys.executable, "-c", watch, *job], capture_output=True, check=True).stdout) < 250e3


def test_the_report_has_the_model_under_the_leaks_of_several_sides():
    sides = LISTS / "sides"
    run(
        "image",
        sides / "top.h5",
        sides / "px.h5",
        sides / "py.h5",
        "--surface",
        sides / "box.obj",
        "--body",
        "none",
        "-o",
        "out",
    )
    data = json.loads(Path("out/report.html").read_text().split('id="data">')[1].split("</script>")[0])
    corners, leaks = (
        np.reshape(data["model"], (-1, 3)),
        np.array([[leak[key] for key in "xyz"] for leak in data["leaks"]]),
    )
    assert abs(np.maximum(corners.min(0) - leaks, leaks - corners.max(0)).max(1)).max() < 3


def test_simulate_matches_the_series_of_a_hole_in_a_sphere_on_all_sides():
    positions = round_points(200, 0.15)
    np.savetxt("points.csv", positions, delimiter=",", header="x_m,y_m,z_m", comments="")
    write_stl("sphere.stl", sphere(0.05))
    Path("scene.yaml").write_text(
        "frequency: [300MHz, 2.62GHz]\ncomponents: [Ex, Ey, Ez]\nprobe: {points: points.csv}\nsurface: sphere.stl\n"
        "body: moments\nholes: [{x: 0mm, y: 0mm, z: 50mm}]\n"
    )
    run("simulate", "scene.yaml", "-o", "scan.h5")
    for hertz, field in zip([3e8, 2.62e9], read("scan.h5", "field"), strict=True):
        assert relative_error(field, hole_in_sphere(positions, 0.05, [0, 0, 1], np.array([0, 1e-6, 0]), hertz)) < 0.06


def test_a_planned_scan_of_the_faces_finds_a_simulated_cable_through_a_loop():
    model = write_stl("box.stl", solid(-0.04, 0.04, -0.03, 0.03, -0.03, 0))
    plan = result(
        "plan", "--surface", model, "--distance", "15mm", "--frequency", "200MHz", "--faces", "+z,-y", out="plan"
    )
    assert (plan["pitch_m"], plan["resolution_m"]) == pytest.approx((0.01, 0.015))
    assert np.loadtxt("plan/points-y.csv", delimiter=",", skiprows=1)[:, 1] == pytest.approx(-0.045)
    Path("scene.yaml").write_text(
        "frequency: 200MHz\ncomponents: [Hx, Hy, Hz]\nprobe: {points: plan/points+z.csv}\nsurface: box.stl\n"
        "body: moments\ncables: [{route: [[40mm, 0mm, -15mm], [400mm, 0mm, -15mm]]}]\nsnr: 40dB\n"
    )
    for face in ("+z", "-y"):
        run("simulate", "scene.yaml", "--points", f"plan/points{face}.csv", "-o", f"{face[1]}.h5")
    Path("route.csv").write_text("x_mm,y_mm,z_mm\n40,0,-15\n400,0,-15\n")
    (leak,) = result("image", "z.h5", "y.h5", "--surface", model, "--cable", "route.csv", "--probe", "loop:6mm")[
        "leaks"
    ]
    # 1 mV drives a wire that is a quarter of a wavelength long against a small box: some hundreds of ohms.
    assert 1e-3 / 2000 < leak["current_a"][0] < 1e-3 / 100


def test_mpi_shares_the_frequencies_of_a_body():
    if not shutil.which("mpirun") or not (BUILD / "libemilens_mpi.so").exists():
        pytest.skip("MPI is not installed")
    small_sphere()
    launch = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,tcp", "-n", "2"]
    launch += ["--mca", "btl_tcp_if_include", "lo", "--mca", "oob_tcp_if_include", "lo", PROGRAM]
    subprocess.run([*launch, "image", *SPHERE, "--body-cache", "none", "-o", "shared"], check=True, timeout=200)
    assert json.loads(Path("shared/result.json").read_text())["leaks"] == result("image", *SPHERE)["leaks"]
