"""Signals from outside are never billed to the device, and nothing of the device's own is taken for one."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from phase_trials import aperture_field
from powered_trials import (
    POSITIONS,
    TRANSMITTERS,
    Source,
    ambient,
    correlated,
    field_of,
    hole,
    judge,
    levels_at_1m,
    record,
    unit,
)
from support import ROOT, C, distances, grid, noisy, places, read, refused, result, write_scan

CLOCKS = unit(1)[:3]


@pytest.fixture(scope="module")
def on_and_off(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    return record(folder / "on", CLOCKS + ambient()), record(folder / "off", ambient(), seed=1)


def with_references(files, references):
    for path in files:
        with h5py.File(path) as whole, h5py.File(Path(path).name, "w") as part:
            part["position"], part["records"] = whole["position"][()], whole["records"][()][:, :, [0, *references]]
            part.attrs.update(whole.attrs)
    return [Path(path).name for path in files]


def verdict_at(limit_db):
    Path("limit.csv").write_text(f"Start [MHz],Stop [MHz],Limit [dBuV/m] at 1 m\n1000,2500,{limit_db}\n")
    return levels_at_1m("--limit", "limit.csv", "--site", "free-space")[2]


def assert_right(found):
    assert (found["list_wrong"], found["clocks_wrong"]) == (False, 0)
    assert found["worst_db"] < 1.5
    assert found["transmitter_db"] < 30


def test_a_silent_room_gives_the_four_holes_and_an_antenna_takes_nothing_from_them():
    files = record("unit", CLOCKS)
    for flags in [(), ("--ambient-reference", 3)]:
        assert correlated(files, *flags)["ambient_hz"] == []
        assert_right(judge(CLOCKS))


def test_an_antenna_removes_transmitters_and_allows_a_pass(on_and_off):
    found = correlated(on_and_off[0], "--ambient-reference", 3)
    assert found["ambient_hz"] == pytest.approx(TRANSMITTERS, abs=1e6)
    assert_right(judge(CLOCKS))
    assert verdict_at(70)["verdict"] == "pass"


def test_transmitters_that_were_left_in_are_recognised_and_give_no_fail(on_and_off):
    correlated(on_and_off[0])
    assert_right(judge(CLOCKS))
    assert json.loads(Path("out/result.json").read_text())["warning_codes"] == ["outside_wave"]
    found = verdict_at(70)
    assert (found["verdict"], found["warning_codes"]) == ("undecided", ["outside_wave"])


@pytest.mark.parametrize("references", [[1], [1, 2, 3]])
def test_a_run_with_the_device_off_is_subtracted_whatever_its_references(on_and_off, references):
    correlated(on_and_off[0])
    correlated(with_references(on_and_off[1], references), out="off.h5")
    assert_right(judge(CLOCKS, "--background", "off.h5", "--corrections", "none"))
    assert verdict_at(70)["verdict"] == "pass"


def test_a_standby_signal_takes_only_its_own_power():
    def clock(size):
        return [Source(400e6, {n: [hole((0.02, 0.03), size / n)] for n in (3, 4)})]

    correlated(record("on", clock(5e-4), (0, 1)))
    correlated(record("off", clock(3e-4), (0,)), out="off.h5")
    assert judge(clock(4e-4), "--background", "off.h5")["worst_db"] < 0.3


def test_a_reference_near_the_device_that_is_marked_by_mistake_removes_nothing(on_and_off):
    found = correlated(with_references(on_and_off[0], [1, 2]), "--ambient-reference", 1)
    assert all(min(abs(hertz - np.array(TRANSMITTERS))) < 1e6 for hertz in found["ambient_hz"])


def test_an_antenna_must_be_one_of_several_references(on_and_off):
    assert "has 3 references" in refused("correlate", *on_and_off[1], "--ambient-reference", 4, "-o", "s.h5")
    assert "another must hear the device" in refused(
        "correlate", *with_references(on_and_off[1], [1]), "--ambient-reference", 1, "-o", "s.h5"
    )


@pytest.mark.parametrize("strength", [0.1, 1, 10])
def test_plane_waves_are_taken_out_of_any_scan(strength):
    holes, hertz = [hole((-0.05, 0.04), 1e-4), hole((0.08, -0.06), 5e-5j, 0.2)], 3e9
    own = field_of(POSITIONS, hertz, holes)[:, :2].T
    second = np.outer([0.4, 0.3j], np.exp(2j * np.pi * hertz / C * POSITIONS @ [-0.3, 0.6, 0.74]))
    waves = field_of(POSITIONS, hertz, None)[:, :2].T / 2e-3 + second
    values = noisy(own, 35, np.random.default_rng(0)) + strength * waves * np.linalg.norm(own) / np.linalg.norm(waves)
    found = result("image", write_scan("scan.h5", POSITIONS, [hertz], values, ("Ex", "Ey")))
    assert (len(found["leaks"]), found["trust"]) == (2, "good")
    assert distances([place[:2] for place, *_ in holes], places(found["leaks"])).min(1).max() < 0.003
    assert strength < 1 or found["warning_codes"] == ["outside_wave"]


@pytest.mark.parametrize(("side", "distance"), [(0.06, 0.6), (0.2, 0.1), (0.3, 0.1), (0.4, 0.05)])
def test_a_slanting_beam_is_no_wave_from_outside(side, distance):
    positions, random = grid(25, 0.012, distance), np.random.default_rng(0)
    values = noisy(aperture_field(positions, (side, side, np.inf, 0.2), 1e10, random), 35, random)
    found = result("image", write_scan("scan.h5", positions, [1e10], values), "--no-fit")
    assert "outside_wave" not in found["warning_codes"]


BENCH = """
instrument: {{kind: oscilloscope, frequency: [1.2GHz, 2GHz], channels: [1, 2, 3, 4], range: [4mV, 4mV, 4mV, 4mV],
  sample_rate: 5GS/s, samples: 500, records: 16, segments: 16{more}}}
scanner: {{kind: grbl, settle: 0s, speed: 1m/s, travel: {{x: -400mm:400mm, y: -400mm:400mm}}}}
scan: {{size: 600mm, pitch: 60mm, distance: 100mm, component: Ey}}
virtual:
  habits: {{speedup: 1000}}
  family: keysight-infiniivision
  holes:
    - {{x: -80mm, y: 60mm, signal: first}}
    - {{x: 90mm, y: -70mm, level: -3dB, signal: second}}
    - {{x: 20m, y: 12m, z: -30m, level: 45dB, signal: outside}}
  references: [[-80mm, 20mm, 80mm], [100mm, -30mm, 80mm], [900mm, 500mm, 800mm]]
  signals:
    - {{name: first, kind: clock, frequency: 400MHz, harmonics: 3}}
    - {{name: second, kind: clock, frequency: 400MHz, harmonics: 3}}
    - {{name: outside, kind: clock, frequency: 2GHz}}
  snr: 30dB
"""


def test_acquire_parts_the_sources_of_all_references_and_removes_the_ambient():
    Path("bench.yaml").write_text(BENCH.format(more=", ambient_reference: 3"))
    taken = result("acquire", "bench.yaml", "--virtual", "--homed", out="scan")
    assert taken["warning_codes"] == ["ambient_removed"]
    assert list(read("scan/scan.h5", "component")) == [b"Ey#1", b"Ey#2"]
    for scan in ("scan/scan.h5", "scan/journal.bin"):
        found = result("image", scan, "--corrections", "none")
        assert places(found["leaks"]) == pytest.approx(np.array([[-0.08, 0.06], [0.09, -0.07]]), abs=0.003)
        assert [leak["clock_hz"] for leak in found["leaks"]] == pytest.approx([4e8, 4e8])
    Path("bench.yaml").write_text(BENCH.format(more=", ambient_reference: 4"))
    assert "ambient_reference" in refused("acquire", "bench.yaml", "--virtual", "-o", "other")


def test_a_stored_journal_of_several_references_opens_with_its_parts():
    found = result("image", ROOT / "tests/data/version-4/references-journal.bin")
    assert list(read("out/image.h5", "component")) == [b"Ey#1", b"Ey#2"]
    assert places(found["leaks"]) == pytest.approx(np.array([[-0.08, 0.06], [0.09, -0.07]]), abs=0.003)
