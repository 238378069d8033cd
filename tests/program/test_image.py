import json
import re
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from support import (
    BUILD,
    CONFIGS,
    FULLWAVE,
    PROGRAM,
    C,
    distances,
    grid,
    kernel,
    noisy,
    outside_data,
    panel_score,
    places,
    read,
    refused,
    result,
    run,
    write_scan,
)

HOLES = json.loads((FULLWAVE / "holes.truth.json").read_text())["holes"]


def test_horn_images_agree_between_planes():
    images = []
    for name in ("at-50mm.csv", "at-200mm.csv"):
        found = result("image", outside_data(f"measured/horn-x/{name}"), "--pixel", "5mm")
        assert found["leaks"][0]["width_m"] > 0.08
        assert len(found["leaks"]) < 4
        assert not {"conjugate_suspected", "wrong_distance"} & set(found["warning_codes"])
        images.append(read("out/image.h5", "field").reshape(31, -1))
    a, b = images
    coherence = abs(np.sum(a * b.conj(), 1)) / np.linalg.norm(a, axis=1) / np.linalg.norm(b, axis=1)
    print("least coherence", coherence.min())
    assert coherence.min() >= 0.97


def test_max_hold_has_a_peak_at_each_hole():
    result("image", FULLWAVE / "holes.h5")
    held = read("out/image.h5", "max_hold")
    rows, columns = np.nonzero((held == ndimage.maximum_filter(held, 3)) & (held > held.max() / 18))
    peaks = np.column_stack([read("out/image.h5", "x")[columns], read("out/image.h5", "y")[rows]])
    assert distances(places(HOLES), peaks).min(1).max() <= 0.004 + 1e-6


@pytest.mark.parametrize("name", ["holes.h5", "holes.csv"])
def test_full_wave_holes_are_named(name):
    leaks = result("image", FULLWAVE / name)["leaks"]
    apart = distances(places(HOLES), places(leaks))
    levels = np.array([leaks[i]["spectrum_db"][:3] for i in apart.argmin(1)])
    errors = levels - levels.max(0) - [hole["level_db"][:3] for hole in HOLES]
    print("worst position", apart.min(1).max(), "worst level", abs(errors).max(), "leaks", len(leaks))
    assert apart.min(1).max() < 0.002
    assert abs(errors).max() < 2
    assert all(leak["level_db"] < -15 for i, leak in enumerate(leaks) if i not in apart.argmin(1))


@pytest.mark.parametrize("stated", ["130mm", "170mm"])
def test_autofocus_mends_a_wrong_height(stated):
    run("convert", FULLWAVE / "holes.csv", "--distance", stated, "-o", "wrong.h5")
    found = result("image", "wrong.h5", "--distance", "auto")
    print("distance", found["distance_m"])
    assert found["distance_m"] == pytest.approx(0.15, abs=0.002)
    assert distances(places(HOLES), places(found["leaks"])).min(1).max() < 0.002


@pytest.mark.parametrize("name", ["slots.h5", "slots.csv"])
def test_full_wave_slots_are_named(name):
    leaks = result("image", FULLWAVE / name)["leaks"]
    assert [leak["kind"] for leak in leaks] == ["slot", "slot"]
    for slot in json.loads((FULLWAVE / "slots.truth.json").read_text())["slots"]:
        leak = leaks[distances(places([slot]), places(leaks)).argmin()]
        offset = (places([leak]) - places([slot]))[0] @ [1, 1j] * np.exp(-1j * np.radians(slot["angle_deg"]))
        print("offset", offset, "angle", leak["angle_deg"], "length", leak["length_m"])
        assert abs(offset.imag) < 7e-4
        assert leak["angle_deg"] == pytest.approx(slot["angle_deg"], abs=2)
        assert leak["length_m"] == pytest.approx(slot["length_m"], rel=0.15)


def stated_plane_warnings(found):
    return [
        text for text, code in zip(found["warnings"], found["warning_codes"], strict=True) if code == "wrong_distance"
    ]


@pytest.mark.parametrize("stated_mm", [125, 145, 150, 155, 170])
@pytest.mark.parametrize("name", ["holes", "slots"])
def test_a_wrong_distance_is_named_and_splits_no_leak(name, stated_mm):
    truth = json.loads((FULLWAVE / f"{name}.truth.json").read_text())[name]
    found = result("image", FULLWAVE / f"{name}.h5", "--distance", f"{stated_mm}mm", "--no-cube")
    assert found["distance_m"] == pytest.approx(stated_mm / 1000)
    assert [leak["kind"] for leak in found["leaks"]] == ["point" if name == "holes" else "slot"] * len(truth)
    assert distances(places(truth), places(found["leaks"])).min(1).max() < 0.002
    focused_mm = [float(re.search(r"distance of (\S+) mm", text)[1]) for text in stated_plane_warnings(found)]
    assert focused_mm == ([] if stated_mm == 150 else [pytest.approx(150, abs=2)])


@pytest.mark.parametrize(("error", "tilt_deg"), [(0.025, 0), (-0.1, 0), (0, 4)])
def test_holes_keep_their_places_under_a_misplaced_scan(error, tilt_deg):
    random, stated, holes = np.random.default_rng(5), grid(81, 0.0125, 1), grid(4, 0.24, 0)[:, :2]
    turn = np.exp(1j * np.radians(tilt_deg)) * stated[:, 0]
    true = np.column_stack([turn.real, stated[:, 1], 1 + error + turn.imag])
    field = kernel(true, holes, 12e9) @ np.exp(2j * np.pi * random.random(16))
    found = result("image", write_scan("off.h5", stated, [12e9], noisy(field, 30, random)), "--no-cube")
    (warning,) = stated_plane_warnings(found)
    distance_mm, tilt = map(float, re.search(r"distance of (\S+) mm and a tilt of (\S+)°", warning).groups())
    assert (distance_mm / 1000 - 1, tilt / 100) == pytest.approx((error, tilt_deg / 100), abs=0.002)
    leaks = places(found["leaks"])
    assert len(leaks) == 16
    assert distances(holes, leaks - (tilt_deg != 0) * leaks.mean(0)).min(1).max() < 0.002


def test_a_sparse_scan_out_of_focus_is_mended_or_flagged():
    run("simulate", CONFIGS / "panel-51-sparse.yaml", "-o", "scan.h5")
    near = result("image", "scan.h5", "--distance", "1020mm")
    assert (len(near["leaks"]), len(stated_plane_warnings(near))) == (51, 1)
    run("convert", "scan.h5", "--distance", "850mm", "-o", "far.h5")
    assert "sparse_unexplained" in result("image", "far.h5", "--surface", "flat")["warning_codes"]
    far = result("image", "far.h5")
    assert (len(far["leaks"]), far["warning_codes"]) == (51, ["wrong_distance"])
    focused = result("image", "far.h5", "--distance", "auto")
    assert (len(focused["leaks"]), focused["warnings"]) == (51, [])


@pytest.mark.parametrize("seed", range(8))
def test_noise_does_not_move_the_plane(seed):
    random = np.random.default_rng(seed)
    positions, holes = grid(30, 0.01, 0.3), random.uniform(-0.12, 0.12, (1 + seed // 2, 2))
    field = noisy(kernel(positions, holes, 1e10).sum(1), -5, random)
    found = result("image", write_scan("faint.h5", positions, [1e10], field))
    assert found["leaks"]
    assert not stated_plane_warnings(found)


@pytest.mark.parametrize("samples", [2809, 560])
def test_holes_in_a_row_are_neither_a_slot_nor_split(samples):
    """So near, the fit ties a knot of several sources at each hole."""
    path, random = FULLWAVE / "row-and-corner.h5", np.random.default_rng(3)
    kept = random.permutation(2809)[:samples]
    values = noisy(read(path, "field")[..., kept].astype(complex), 35, random)
    write_scan("row.h5", read(path, "position")[kept], read(path, "frequency"), values, ("Ex", "Ey"))
    leaks = [leak for leak in result("image", "row.h5")["leaks"] if leak["level_db"] > -15]
    holes = places([leak for leak in leaks if leak["kind"] == "point"])
    assert len(holes) == 3
    assert distances([[0, -0.06], [0.04, -0.06], [0.08, -0.06]], holes).min(1).max() < 0.002
    assert [leak["length_m"] for leak in leaks if leak["kind"] == "slot"] == pytest.approx([0.12, 0.12], rel=0.15)


def test_two_clean_points_within_a_resolution_cell_stay_two():
    positions, holes = grid(50, 0.008, 0.1), [[0, 0], [0.011, 0]]
    write_scan(
        "pair.h5", positions, [1e10], noisy(kernel(positions, holes, 1e10) @ [1, 1j], 40, np.random.default_rng(1))
    )
    leaks = places(result("image", "pair.h5")["leaks"])
    assert len(leaks) == 2
    assert distances(holes, leaks).min(1).max() < 5e-4


def test_51_holes_from_two_percent_of_the_grid():
    full = grid(134, C / 4e10, 1)
    scores = [panel_score(s, np.random.default_rng(99 + s).permutation(full)[:359], 2e10, 0.0015) for s in range(20)]
    print(scores)
    assert scores.count((51, 0)) >= 19


def test_51_holes_closer_than_the_resolution():
    scores = [panel_score(seed, grid(41, C / 12e9, 1), 6e9, 0.008) for seed in range(20)]
    print(scores)
    assert sum(found >= 50 and false <= 2 for found, false in scores) >= 15


@pytest.mark.parametrize("seed", range(6))
def test_pure_noise_has_no_leaks(seed):
    random = np.random.default_rng(seed)
    positions = random.permutation(grid(60, 0.01, 0.3))[: 300 if seed % 2 else None]
    write_scan("noise.h5", positions, [9e9, 1e10], random.normal(size=(2, len(positions), 2)) @ [1, 1j])
    assert result("image", "noise.h5")["leaks"] == []


def test_an_f_is_upright_in_the_array_and_the_picture():
    f = np.array([[-1, -2], [-1, -1], [-1, 0], [-1, 1], [-1, 2], [0, 2], [1, 2], [0, 0]]) * 0.06
    positions = grid(50, 0.01, 0.1)
    result("image", write_scan("f.h5", positions, [1e10], kernel(positions, f, 1e10).sum(1)))
    held, x, y = (read("out/image.h5", name) for name in ("max_hold", "x", "y"))
    assert all(held[abs(y - py).argmin(), abs(x - px).argmin()] > held.max() / 2 for px, py in f)
    picture = np.asarray(Image.open("out/max_hold.png").convert("RGB"))[:, :740].astype(int)
    rows, columns = np.nonzero((picture[..., 1] > 200) & (picture[..., 2] < 90))
    # An F is heavy at its top and on its left.
    assert rows.mean() < (rows.min() + rows.max()) / 2 - 10
    assert columns.mean() < (columns.min() + columns.max()) / 2 - 10


def hologram_of_holes(reference_db):
    run("convert", FULLWAVE / "holes.csv", "--component", "Ey", "-o", "ey.h5")
    field, positions = read("ey.h5", "field"), read("ey.h5", "position")
    power = abs(field + abs(field).max() * 10 ** (reference_db / 20)) ** 2 * np.where(positions[:, 1] > 0, 10**0.03, 1)
    return write_scan("hologram.h5", positions, read("ey.h5", "frequency"), power, kind="power")


def test_a_hologram_matches_the_coherent_scan():
    found = result("image", hologram_of_holes(10), "--method", "hologram")
    coherent = result("image", "ey.h5")
    loud = [hole for hole in HOLES if max(hole["level_db"]) >= -10]
    pairs = zip(found["frequencies"], coherent["frequencies"], strict=True)
    errors = [a["radiated_power_db"] - b["radiated_power_db"] for a, b in pairs]
    print("positions", distances(places(loud), places(found["leaks"])).min(1), "power", errors)
    assert distances(places(loud), places(found["leaks"])).min(1).max() < 0.004
    assert np.abs(errors).max() < 0.5
    assert "weak_reference" not in found["warning_codes"]
    assert "weak_reference" in result("image", hologram_of_holes(-8), "--method", "hologram")["warning_codes"]


def test_the_dipole_hologram_leaves_no_twin():
    run("simulate", CONFIGS / "hologram.yaml", "-o", "hologram.h5")
    found = result("image", "hologram.h5")
    image = read("out/image.h5", "field")
    Path("coherent.yaml").write_text((CONFIGS / "hologram.yaml").read_text().split("hologram:")[0])
    run("simulate", "coherent.yaml", "-o", "coherent.h5")
    result("image", "coherent.h5")
    expected = read("out/image.h5", "field")
    artefact = 20 * np.log10(abs(image - expected).max() / abs(expected).max())
    print("artefact", artefact)
    assert found["method"] == "hologram"
    assert artefact < -30
    assert all(leak["level_db"] < -30 for leak in found["leaks"][1:])


def test_a_covariance_needs_the_exact_form():
    sources = np.array([[-0.25, 0.2], [0.2, 0.25], [0, 0], [0.28, -0.18], [-0.15, -0.26]])
    positions = grid(24, 0.04, 1)
    fields = kernel(positions, sources, 6e9) * [1, 0.6, 0.4, 0.8, 0.3]
    write_scan("v.h5", positions, [6e9], fields @ fields.conj().T + np.eye(576), kind="covariance")
    leaks = places(result("image", "v.h5")["leaks"])
    assert read("out/image.h5", "power").ndim == 4
    assert len(leaks) == 5
    assert distances(sources, leaks).min(1).max() < 0.002
    assert distances(sources, places(result("image", "v.h5", "--form", "far-field")["leaks"])[:5]).min(1).max() > 0.05
    assert distances([[0, 0]], places(result("image", "v.h5", "--form", "one-point")["leaks"])).min() < 0.01


def test_a_tilted_and_misplaced_plane_is_focused():
    holes, flat = grid(4, 0.24, 0)[:, :2], grid(81, 0.0125, 1)
    true = flat * [np.cos(np.radians(3)), 1, 1] + np.outer(flat[:, 0] * np.sin(np.radians(3)) + 0.15, [0, 0, 1])
    random = np.random.default_rng(0)
    write_scan("tilted.h5", flat, [12e9], noisy(kernel(true, holes, 12e9).sum(1), 30, random))
    found = result("image", "tilted.h5", "--distance", "auto")
    leaks = places(found["leaks"])
    leaks = leaks[distances(holes, leaks).argmin(1)]
    print("spacing error", abs(distances(leaks, leaks) - distances(holes, holes)).max(), found["tilt_x_deg"])
    assert abs(distances(leaks, leaks) - distances(holes, holes)).max() < 0.003
    assert found["tilt_x_deg"] == pytest.approx(3, abs=0.3)
    run("simulate", CONFIGS / "noise.yaml", "-o", "noise.h5")
    assert "focus_ambiguous" in result("image", "noise.h5", "--distance", "auto")["warning_codes"]


def test_patches_and_components_join():
    for side in ("left", "right"):
        for component in ("Ex", "Ey"):
            scene = (CONFIGS / f"patch-{side}.yaml").read_text().replace("y: 60mm", "y: 60mm, polarization: 0deg")
            Path("scene.yaml").write_text(scene)
            run("simulate", "scene.yaml", "--component", component, "-o", f"{side}-{component}.h5")
    leaks = result("image", *sorted(Path().glob("*-E?.h5")))["leaks"]
    assert [round(leak["level_db"]) for leak in leaks] == [0, -5, -9]
    assert abs(places(leaks) - [[-0.22, 0.06], [0.01, -0.04], [0.24, 0.09]]).max() < 5e-4


def test_compare_names_what_changed():
    for name in ("before", "after"):
        run("simulate", CONFIGS / f"fix-{name}.yaml", "-o", "scan.h5")
        result("image", "scan.h5", out=name)
    gain = result("compare", "before", "after")
    assert [leak["status"] for leak in gain["leaks"]] == ["remains", "remains", "vanished", "new"]
    assert [leak["reduction_db"] for leak in gain["leaks"][:2]] == pytest.approx([18, 0], abs=0.2)
    assert gain["peak_reduction_db"] == pytest.approx(8, abs=1)


ROWS = "x_m,y_m,z_m,frequency_hz,re,im\n" + "".join(f"{x},{y},{z},1e10,1.25,0.5\n" for x, y, z in grid(4, 1, 1))


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (ROWS.replace(",im", ""), [], "'im' is missing"),
        (ROWS.replace("1.25", "abc", 1), [], "line 2: column 're' holds 'abc'"),
        (ROWS.replace("1e10", "nan", 1), [], "not a finite number"),
        (ROWS + ROWS.splitlines()[3] + "\n", [], "line 18"),
        (ROWS[:-8], [], "cut"),
        (ROWS.replace("\n-1.5", "\n#N/A", 1), [], "line 2: column 'x_m' holds '#N/A'"),
        (ROWS.replace("x_m", "x"), [], "--length-unit"),
        (ROWS, ["--distance", "150"], "no unit"),
        (ROWS, ["--distance", "0mm"], "greater than zero"),
        (ROWS, ["--pixel", "1um"], "too large"),
        (ROWS, ["--config", "options.yaml"], "line 1: pixl: unknown key"),
    ],
)
def test_bad_input_is_refused_and_loses_nothing(text, flags, words):
    Path("out").mkdir()
    Path("out/result.json").write_text("earlier")
    Path("options.yaml").write_text("pixl: 2mm\n")
    Path("bad.csv").write_text(text)
    assert words in refused("image", "bad.csv", "-o", "out", *flags)
    assert [(path.name, path.read_text()) for path in Path("out").iterdir()] == [("result.json", "earlier")]


def test_devices_say_why_they_cannot_run():
    if "no GPU is usable" not in run("doctor").stdout:
        pytest.skip("this machine has a GPU")
    assert result("image", FULLWAVE / "holes.h5")["backend"] == "cpu"
    assert "cannot run" in run("image", FULLWAVE / "holes.h5", "--device", "cuda", "-o", "out", code=1).stderr


def test_two_ranks_give_the_files_of_one_process():
    if not shutil.which("mpirun") or not (BUILD / "libemilens_mpi.so").exists():
        pytest.skip("MPI is not installed")
    launch = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,tcp", "-n", "2"]
    launch += ["--mca", "btl_tcp_if_include", "lo", "--mca", "oob_tcp_if_include", "lo", PROGRAM, "image"]
    run("convert", FULLWAVE / "holes.csv", "-o", "scan.h5")
    alone = result("image", "scan.h5")
    subprocess.run([*launch, "scan.h5", "-o", "shared"], check=True, timeout=120)
    for name in ("field", "max_hold"):
        assert np.array_equal(read("shared/image.h5", name), read("out/image.h5", name))
    assert json.loads(Path("shared/result.json").read_text())["leaks"] == alone["leaks"]
    # Only the second rank reads this frequency.
    with h5py.File("scan.h5", "r+") as file:
        file["field"][3, 0, 0] = np.nan
    failed = subprocess.run([*launch, "scan.h5", "--memory", "1MB", "-o", "failed"], check=False, timeout=120)
    assert failed.returncode != 0
    assert not list(Path().glob("failed/[!.]*"))
