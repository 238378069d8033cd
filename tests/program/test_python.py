"""The Python package, held to the commands."""

import _thread
import dataclasses
import inspect
import json
import os
import re
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
import skrf
from scripted_lab import Lab
from support import BUILD, CONFIGS, FAULTS, FULLWAVE, ROOT, grid, kernel, read, result, run

sys.path.insert(0, str(BUILD / "python"))
import emilens  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::emilens.EmilensWarning")
POSITIONS, HERTZ = grid(21, 0.012, 0.1), np.array([9e9, 1e10])
VALUES = np.array([kernel(POSITIONS, [[0.02, -0.03]], hertz).T for hertz in HERTZ], "c8")
OF_THE_RUN = {"date", "inputs", "settings", "stage_seconds", "warnings", "trust_reasons", "files", "simulated"}
UNITS = ROOT / "tests/data/units"
H_TABLE, FOUR_UNITS = FAULTS / "calibration_H.csv", CONFIGS / "place-four-units.yaml"


def one_hole():
    return emilens.Scan(position_m=POSITIONS, frequency_hz=HERTZ, field=VALUES, component=["Ey"])


def assert_same(found, *command):
    found.save("python")
    own, theirs = json.loads(Path("python/result.json").read_text()), result(*command)
    assert {key: own[key] for key in own.keys() - OF_THE_RUN} == {
        key: theirs[key] for key in theirs.keys() - OF_THE_RUN
    }
    assert sorted(own["files"]) == sorted(theirs["files"])
    return theirs


def test_image_of_arrays_equals_the_command():
    scan = one_hole()
    assert np.shares_memory(scan.field, VALUES)
    found = emilens.image(scan, pixel_m=0.002)
    assert (found.leaks[0].x_m, found.leaks[0].y_m) == pytest.approx((0.02, -0.03), abs=1e-5)
    scan.save("scan.h5")
    theirs = assert_same(found, "image", "scan.h5", "--pixel", "2mm")
    assert (found.leaks[0].shape, found.trust) == (theirs["leaks"][0]["shape"], theirs["trust"])
    field = found.field
    del found
    assert np.array_equal(field, read("out/image.h5", "field"))
    assert not field.flags.writeable


@pytest.mark.parametrize(
    ("name", "inputs", "keywords", "flags"),
    [
        (
            "image",
            [FULLWAVE / "holes.csv"],
            {"frequency_hz": 1e10, "components": "Ey"},
            "--frequency=10GHz --component=Ey",
        ),
        ("dipoles", [FAULTS / "pcb_gnd.csv"], {"ground_plane_m": -0.0016}, "--ground-plane=-1.6mm"),
        (
            "dipoles",
            [UNITS / "wheel.csv"],
            {
                "sensors": [[0.3, 0, 0], [0, 0.35, 0.15], [-0.3, 0, -0.2]],
                "background": UNITS / "empty.csv",
                "at_m": (2, 0, 0),
            },
            f"--sensors={UNITS}/sensors.csv --background={UNITS}/empty.csv --at=2m,0m,0m",
        ),
        ("dipoles", [UNITS / "plane_dc.csv"], {"size_m": (0.2, 0.2, 0.1)}, "--size=200mm,200mm,100mm"),
        (
            "aperture",
            [FULLWAVE / "box.csv"],
            {"region_m": (-0.125, 0.125, -0.125, 0.125)},
            "--region=-125mm:125mm,-125mm:125mm",
        ),
        (
            "place",
            [FOUR_UNITS],
            {"effort": 0.01, "objective": "centre", "seed": 3},
            "--effort=0.01 --objective=centre --seed=3",
        ),
        ("tolerance", [CONFIGS / "fix-before.yaml"], {"trials": 1, "points": "few.csv"}, "--trials=1 --points=few.csv"),
        (
            "plan",
            [],
            {"size_m": 0.25, "distance_m": 0.25, "frequency_hz": 1e10, "steps": 5},
            "--size=250mm --distance=250mm --frequency=10GHz --steps=5",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isalpha() else "",
)
def test_each_function_equals_its_command(name, inputs, keywords, flags):
    few = np.c_[np.random.default_rng(0).uniform(-0.2, 0.2, (30, 2)), np.full(30, 0.15)]
    np.savetxt("few.csv", few, delimiter=",", header="x_m,y_m,z_m", comments="")
    assert_same(getattr(emilens, name)(*inputs, **keywords), name, *inputs, *flags.split())


def test_a_unit_goes_from_its_scan_to_its_magnet():
    found = emilens.dipoles(emilens.read_scan(UNITS / "plane_dc.csv", level_unit="A/m"), size_m=(0.1, 0.1, 0.1))
    assert found.totals[0].magnetic_moment_a_m2.value == pytest.approx((0.02, -0.01, 0.035), rel=0.01)
    found.save("unit")
    unit = {"include": "unit", "position": 3 * ["0m"], "fixed": True}
    layout = emilens.place({"hull": {"size": "1m"}, "sensors": [{"position": 3 * ["1m"]}], "units": [unit]}, magnets=1)
    assert len(layout.magnets) == 1
    assert layout.sensors[0].p95 < layout.sensors[0].p95_without_magnets / 10


def test_predict_and_compare_take_results_or_their_folders():
    images = [emilens.image(FAULTS / f"{name}.csv", calibration=H_TABLE) for name in ("mag_Hz", "elec_Hz")]
    for name, found in zip("ab", images, strict=True):
        found.save(name)
    limit = CONFIGS / "limit-line.csv"
    far = emilens.predict(images[0], limit=limit)
    assert (far.verdict, far.frequencies[0].level_db) == ("fail", pytest.approx(57.9, abs=0.3))
    assert_same(emilens.predict("a", limit=limit), "predict", "a", "--limit", limit)
    assert far.plane.field == pytest.approx(read("out/scan.h5", "field"), rel=1e-4)
    emilens.compare("a", "b").save("folders")
    theirs = result("compare", "a", "b", out="gain")
    assert json.loads(Path("folders/result.json").read_text())["leaks"] == theirs["leaks"]
    assert emilens.compare(*images).peak_reduction_db == pytest.approx(theirs["peak_reduction_db"])
    in_memory = emilens.image(emilens.read_scan(FAULTS / "mag_Hz.csv"), calibration=H_TABLE)
    assert in_memory.leaks == images[0].leaks


def test_the_functions_that_write_one_file_equal_their_commands():
    scene = CONFIGS / "fix-before.yaml"
    run("simulate", scene, "--seed", 4, "-o", "scan.h5")
    assert np.array_equal(emilens.simulate(scene, seed=4).scan.field, read("scan.h5", "field"))
    emilens.convert("scan.h5", frequency_hz=1e10).save("python.csv")
    run("convert", "scan.h5", "--frequency", "10GHz", "-o", "command.csv")
    assert Path("python.csv").read_text() == Path("command.csv").read_text()
    assert all(fact.value in run("info", "scan.h5").stdout for fact in emilens.info("scan.h5"))
    emilens.simulate(CONFIGS / "records-four-dipoles.yaml", components="Hx").save("records.h5")
    run("correlate", "records.h5", "-o", "command.h5")
    emilens.correlate("records.h5").save("python.h5")
    assert np.array_equal(read("python.h5", "field"), read("command.h5", "field"))
    assert emilens.doctor().passed
    bench = CONFIGS / "acquire-until-certain.yaml"
    leaks = result("acquire", bench, "--virtual")["leaks"]
    assert [leak.x_m for leak in emilens.acquire(bench, "python", simulated=True).findings.leaks] == [
        leak["x_m"] for leak in leaks
    ]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"field": VALUES[:, :, :-1]}, r"field: its shape is \(2, 1, 440\)"),
        ({"field": VALUES.transpose(2, 1, 0)}, "field: its shape"),
        ({"field": np.where(VALUES.real > 0, VALUES, np.nan)}, "NaN"),
        ({"field": np.ma.masked_less(VALUES.real, 0)}, "masked"),
        ({"field": None, "power": VALUES}, "real numbers"),
        ({"position_m": POSITIONS[:, :2]}, r"\(points, 3\)"),
        ({"position_m": POSITIONS * [1, 1, 0]}, r"distance_m=0\.15, or autofocus=True"),
        ({"frequency_hz": [0, 1e9]}, "not a usable frequency"),
        ({"unit": "dBuV"}, "V/m"),
    ],
)
def test_bad_arrays_are_refused(change, words):
    with pytest.raises(emilens.InputError, match=words):
        emilens.image(dataclasses.replace(one_hole(), **change))


def test_a_function_shows_its_declared_keywords():
    parameters = inspect.signature(emilens.image).parameters
    assert [parameters[name].default for name in ("probe", "tolerance", "pixel_m")] == ["auto", 1e-3, None]
    assert "pixel_m (--pixel): The pixel size" in emilens.image.__doc__


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"pixel_m": "2mm"}, "pixel_m: this must be a number, in SI units"),
        ({"pixel_m": -1}, "pixel_m: this must be greater than zero"),
        ({"pixel": 0.002}, "pixel: this is no option"),
        ({"method": "best"}, "one of auto, spectrum"),
        ({"region_m": (0, 1)}, "x_min, x_max"),
        ({"length_unit": "mm"}, "no option of this call"),
    ],
)
def test_bad_options_are_refused(keywords, words):
    with pytest.raises(emilens.InputError, match=words):
        emilens.image(one_hole(), **keywords)


@pytest.mark.parametrize("name", ["footer.txt", "no_positions.dat", "cst_volume.txt", "pna_csv"])
def test_advice_is_python_that_works(name):
    with pytest.raises(emilens.InputError) as refusal:
        emilens.image(FAULTS / "files" / name)
    assert "--" not in str(refusal.value)
    advice = re.findall(r"(\w+)=('[^']*'|\[[^]]*\]|[\d.e+]*\d)", str(refusal.value))
    assert emilens.image(FAULTS / "files" / name, fit_leaks=False, **{key: eval(value) for key, value in advice}).leaks


def test_a_warning_has_its_code_and_points_at_the_caller():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        emilens.image(FAULTS / "line.csv")
    assert [(entry.message.code, entry.filename) for entry in caught] == [("line_scan", __file__)]


def test_a_result_never_overwrites_its_input():
    one_hole().save("image.h5")
    with pytest.raises(emilens.InputError, match="input"):
        emilens.image("image.h5").save(".")


def test_a_long_job_shows_progress_lets_other_threads_run_and_stops_at_ctrl_c():
    seen, began = [], time.monotonic()

    def interrupt():
        while not seen:
            time.sleep(0.01)
        _thread.interrupt_main()

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        emilens.plan(size_m=1, distance_m=1, frequency_hz=2e10, steps=10**6, progress=lambda *now: seen.append(now))
    assert seen[0][0] == "Searching layouts"
    # Unstopped, it would take hours.
    assert time.monotonic() - began < 120


def test_networks_tables_plots_and_the_inline_report():
    band = skrf.Frequency.from_f(HERTZ, unit="Hz")
    networks = [skrf.Network(frequency=band, s=values[:, None, None] * [[0, 0], [1, 0]]) for values in VALUES[:, 0].T]
    found = emilens.image(emilens.Scan.from_networks(networks, POSITIONS))
    assert found.leak_table().loc[1, "x_m"] == pytest.approx(0.02, abs=1e-5)
    assert found.plot().texts[0].xy == pytest.approx((20, -30), abs=0.01)
    assert "&lt;title&gt;" in found._repr_html_()
    with pytest.raises(emilens.InputError, match="S33"):
        emilens.Scan.from_networks(networks, POSITIONS, "S33")


class Stage:
    def __init__(self, stall_at=None):
        self.at, self.moves, self.stall_at, self.stopped = (0, 0, 0.1), 0, stall_at, threading.Event()

    def move(self, position_m):
        self.moves += 1
        if self.moves == self.stall_at:
            _thread.interrupt_main()
            assert self.stopped.wait(30)
        else:
            self.at = position_m

    def position(self):
        return np.array(self.at)

    def stop(self):
        self.stopped.set()

    def setup(self, frequency_hz):
        assert frequency_hz == [1e9, 2e9]

    def measure(self):
        if self.moves == 7 and self.stall_at == 4:
            raise OSError("cable off")
        return np.array([complex(*self.at[:2]), self.at[2]])


def test_objects_drive_a_scan_that_is_interrupted_fails_and_is_resumed():
    Path("bench.yaml").write_text(json.dumps(Lab().bench))
    stage = Stage(stall_at=4)
    devices = {"scanner": stage, "instrument": stage, "resume": True}
    with pytest.raises(KeyboardInterrupt):
        emilens.acquire("bench.yaml", "out", **devices)
    assert stage.stopped.is_set()
    assert len(read("out/scan.h5", "position")) == 3
    with pytest.raises(emilens.ScanStopped, match="cable off") as stopped:
        emilens.acquire("bench.yaml", "out", **devices)
    assert len(stopped.value.result.scan.position_m) == 5
    scan = emilens.acquire("bench.yaml", "out", **devices).scan
    assert scan.field[0, 0] == pytest.approx(scan.position_m @ [1, 1j, 0])
    assert len(scan.position_m) == 9


def test_the_notebook_and_the_manuals_snippets_run(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(BUILD / "python"))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    notebook = nbclient.execute(nbformat.read(ROOT / "examples/from-scan-to-verdict.ipynb", 4))
    said = "".join(output.get("text", "") for cell in notebook.cells for output in cell.get("outputs", []))
    assert re.findall(r"verdict: (\w+)", said) == ["fail", "pass"]
    Path("configs").symlink_to(CONFIGS)
    Path("tests").symlink_to(ROOT / "tests")
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        if snippets := re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
            subprocess.run([sys.executable, "-c", "".join(snippets)], check=True)


def test_a_scan_in_python_keeps_what_a_verdict_needs():
    Path("odd.csv").write_text("frequency_mhz,Probe factor [dB(S/m)],cable_loss_db\n1,3,-3\n9000,3,-3\n")
    limit, path = FAULTS / "verdicts/limit_class_b_3m.csv", FAULTS / "verdicts/current_200mhz.csv"
    scan = emilens.read_scan(path)
    with pytest.warns(emilens.EmilensWarning, match="negative_loss"):
        odd = emilens.calibrate(scan, "odd.csv")
    result("image", path, "--calibration", "odd.csv", out="found")
    theirs = result("predict", "found", "--limit", limit, "--site", "free-space")
    assert emilens.predict(emilens.image(odd), limit=limit, site="free-space").verdict == theirs["verdict"] != "pass"

    plain = emilens.calibrate(scan, H_TABLE)
    far = emilens.predict(emilens.image(plain), limit=limit, site="free-space")
    assert (far.verdict, far.site, far.covered_hz) == ("pass", "free-space", (2e8, 2e8))
    dataclasses.replace(plain, provenance=emilens.Provenance("network-analyser")).save("ratios.h5")
    found = emilens.image(emilens.read_scan("ratios.h5"))
    verdicts = [emilens.predict(found, limit=limit, source_power_dbm=dbm).verdict for dbm in (None, -10, 20)]
    assert verdicts == ["undecided", "pass", "fail"]
