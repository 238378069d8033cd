"""In Python: the fitted sources, arrays in place of files, plots, and results that pickle."""

import copy
import json
import pickle
import sys
from pathlib import Path

import h5py
import matplotlib.pyplot as plt
import numpy as np
import pytest
from dipole_fields import fields
from spheres import solid
from support import BUILD, CONFIGS, FAULTS, grid, read, relative_error, run

sys.path.insert(0, str(BUILD / "python"))
import emilens  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::emilens.EmilensWarning")
HERTZ, FLAT = [8e8, 2e9], [[1e8, 0], [1e10, 0]]
DIPOLE = np.array([0.02, -0.01, 0]), np.array([1e-6, 2e-6, 0]), np.zeros(3)
POINTS = np.array([[0.5, 0, 0.1], [0, 1, 2]])


def scan(scale=1):
    points = grid(25, 0.02, 0.06)
    return emilens.Scan(points, HERTZ, [scale * fields(points, [DIPOLE], f)[0][:, :2].T for f in HERTZ], ["Ex", "Ey"])


def imaged(scale=1):
    return emilens.image(scan(scale), calibration=FLAT)


def levels(prediction):
    return [(at.level_db, at.limit_db) for at in prediction.frequencies]


def test_the_sources_and_their_field():
    found = imaged()
    sources = found.sources
    assert (list(sources.leak), sources.calibrated, sources.body) == ([1], True, "none")
    assert sources.position_m[0] == pytest.approx(DIPOLE[0], abs=1e-4)
    assert sources.electric_a_m[:, 0, 0] == pytest.approx(np.array(2 * [DIPOLE[1]]), abs=2e-8)
    expected = np.array([np.hstack(fields(POINTS, [DIPOLE], f)).T for f in HERTZ])
    field = found.field_at(POINTS)
    assert field.component == ["Ex", "Ey", "Ez", "Hx", "Hy", "Hz"]
    assert max(relative_error(field.field[:, half], expected[:, half]) for half in (slice(3), slice(3, 6))) < 0.01
    assert np.array_equal(emilens.predict(found, at=POINTS).plane.field, np.asarray(field))
    with pytest.raises(emilens.InputError, match="points_m"):
        found.field_at([[0, 1]])
    noise = np.random.default_rng(0).normal(size=(1, 1, 169, 2)) @ [1, 1j]
    assert emilens.image(emilens.Scan(grid(13, 0.02, 0.06), [2e9], noise)).sources.position_m.shape == (0, 3)


def test_arrays_stand_for_tables():
    found = imaged()
    Path("limit.csv").write_text("frequency_mhz,limit [dBuV/m]\n100,40\n1000,40\n1000,50\n3000,50\n")
    from_file = levels(emilens.predict(found, limit="limit.csv"))
    assert levels(emilens.predict(found, limit=np.array([[1e8, 40], [1e9, 40], [1e9, 50], [3e9, 50]]))) == from_file
    named = {"frequency_ghz": [0.1, 1, 1, 3], "Peak [dBuV/m]": [40, 40, 50, 50]}
    assert levels(emilens.predict(found, limit=named)) == from_file
    doubled = emilens.calibrate(scan(), [[1e8, 6.0206], [1e10, 6.0206]])
    assert relative_error(doubled.field, 2 * scan().field) < 1e-4
    pattern = [[0, 6, 6], [90, 0, 0], [180, -10, -10]]
    plain, horn = (emilens.predict(found, antenna_m=(0, 0, 5), antenna_pattern=own) for own in (None, pattern))
    assert horn.frequencies[0].received.power_dbm - plain.frequencies[0].received.power_dbm == pytest.approx(
        6, abs=0.05
    )
    shield = emilens.shielding(imaged(0.01), found, requirement=[[1e8, 30], [3e9, 30]])
    assert (shield.verdict, shield.frequencies[0].effectiveness_db) == ("pass", pytest.approx(40, abs=0.01))
    with pytest.raises(emilens.InputError, match="^limit: give finite rows of frequency_hz"):
        emilens.predict(found, limit=[1, 2, 3])
    with pytest.raises(emilens.InputError, match="^limit-array.csv"):
        emilens.predict(found, limit=[[-1, 40], [1e9, 40]])


def test_arrays_stand_for_models_routes_scenes_and_records():
    model, route = np.array(solid(-0.04, 0.04, -0.03, 0.03, -0.03, 0)), [[0.04, 0, -0.015], [0.4, 0, -0.015]]
    Path("box.obj").write_text(
        "".join(f"v {x} {y} {z}\n" for x, y, z in 1e3 * model.reshape(-1, 3))
        + "".join(f"f {n} {n + 1} {n + 2}\n" for n in range(1, 3 * len(model), 3))
    )
    scene = {
        "frequency": "200MHz",
        "components": ["Hx", "Hy"],
        "surface": Path("box.obj").absolute(),
        "body": "moments",
        "snr": "40dB",
    }
    scene["cables"] = [{"route": [[f"{part}m" for part in corner] for corner in route]}]
    simulated = emilens.simulate(scene, points=grid(13, 0.01, 0.015))
    for cable in (route, [np.array(route)]):
        assert [leak.shape for leak in emilens.image(simulated.scan, surface=model, cable=cable).leaks] == ["cable"]
    in_mils = emilens.image(simulated.scan, surface=model, surface_unit="mil", cable=route)
    assert [leak.shape for leak in in_mils.leaks] == ["cable"]
    run("simulate", CONFIGS / "records-two-sources.yaml", "-o", "records.h5")
    with h5py.File("records.h5") as file:
        volts = file["records"][()] * file["volts_per_code"][()][:, None]
        records = emilens.Records(file["position"][()], volts, float(file.attrs["sample_rate_hz"]), "Hx")
    ours, theirs = (emilens.correlate(own, frequency_hz=5e8).scan for own in (records, "records.h5"))
    assert relative_error(ours.field, theirs.field) < 1e-4


def every_result():
    found = imaged()
    found.save("found")
    records = emilens.simulate(CONFIGS / "records-two-sources.yaml")
    records.save("records.h5")
    couplings = emilens.simulate(CONFIGS / "aperture-three-holes.yaml")
    couplings.save("couplings.csv")
    table = np.genfromtxt("couplings.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    return [
        found,
        emilens.read_image("found"),
        emilens.compare(found, imaged(0.5)),
        emilens.predict(found, standard="cispr32-b"),
        emilens.shielding(imaged(0.01), "found", required_db=30),
        emilens.export(found),
        emilens.dipoles(FAULTS / "pcb_Hz.csv"),
        emilens.aperture({name: table[name] for name in table.dtype.names}),
        emilens.place(CONFIGS / "place-four-units.yaml", evaluate=True),
        emilens.tolerance(
            {"frequency": "5GHz", "probe": {"size": "0.2m", "distance": "0.1m"}, "holes": [{"x": "0m", "y": "0m"}]},
            trials=1,
        ),
        emilens.plan(size_m=0.3, distance_m=0.3, frequency_hz=6e9, leaks=3),
        emilens.acquire(CONFIGS / "acquire-vna.yaml", "taken", simulated=True),
        emilens.correlate("records.h5", frequency_hz=5e8),
        emilens.convert(scan()),
        emilens.simulate(CONFIGS / "fix-after.yaml"),
        records,
        couplings,
        emilens.doctor(),
    ]


def test_every_result_plots_and_pickles():
    results = every_result()
    classes = {
        own for own in vars(emilens).values() if isinstance(own, type) and issubclass(own, emilens.results.Result)
    }
    assert {type(own) for own in results} == classes
    for own in [*results, scan()]:
        again = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(own))))
        assert repr(again) == repr(own)
        axes = again.plot()
        axes.figure.canvas.draw()
        assert axes.has_data(), type(own)
        plt.close(axes.figure)


def test_a_pickled_result_still_works():
    found = imaged()
    again = pickle.loads(pickle.dumps(found))
    assert np.array_equal(again.field, found.field)
    assert np.array_equal(again.field_at(POINTS).field, found.field_at(POINTS).field)
    assert levels(emilens.predict(again, standard="fcc15-b")) == levels(emilens.predict(found, standard="fcc15-b"))
    assert emilens.compare(again, found).peak_reduction_db == pytest.approx(0, abs=1e-6)
    assert again.save("again").endswith("Open again/report.html\n")
    assert json.loads(Path("again/result.json").read_text())["leaks"][0]["x_m"] == found.leaks[0].x_m
    for arguments, words in [
        ({"folder": "again"}, "replaces no file"),
        ({"folder": "new", "title": "T"}, "no heading"),
    ]:
        with pytest.raises(emilens.InputError, match=words):
            again.save(**arguments)
    prediction = emilens.predict(found)
    assert np.array_equal(copy.deepcopy(prediction).plane.field, prediction.plane.field)
    exported = emilens.export(found, "a.h5", pitch_m=0.01)
    pickle.loads(pickle.dumps(exported)).save("b.h5")
    assert relative_error(read("b.h5", "field"), read("a.h5", "field")) < 1e-5
    stored = emilens.read_image("again")
    found.save("again")
    with pytest.raises(pickle.PicklingError, match="changed"):
        pickle.dumps(stored)


def test_ordinary_slips_and_numpys_own_types():
    points = grid(5, 0.01, 0.05)
    with pytest.raises(emilens.InputError, match="Give watts"):
        emilens.Scan(points, 1e9, power=np.linspace(-60, 3, 25))
    found = emilens.image(FAULTS / "saved/one_hole.csv", keep_cube=np.False_, fit_leaks=np.True_)
    assert (found.field, len(found.leaks)) == (None, 1)


def test_a_chain_of_calibrations():
    saved = FAULTS / "saved"
    scan, factor = emilens.read_scan(saved / "flat_scan.csv"), saved / "antenna_factor.csv"
    gain = {"frequency_mhz": [100, 900], "gain_db": [20, 20]}
    chained = [
        emilens.calibrate(scan, [factor, saved / "cable_loss.csv", gain]),
        emilens.convert(saved / "flat_scan.csv", calibration=[gain, factor, saved / "cable_loss.csv"]).scan,
    ]
    assert [10 * np.log10(own.power.max() / 2e-12) for own in chained] == pytest.approx([63, 63], abs=0.02)
    with pytest.warns(emilens.EmilensWarning, match="no_phase"):
        assert emilens.image(scan, calibration=[factor, gain]).frequencies[0].peak_db == pytest.approx(62, abs=0.02)
