"""Ordinary files that were once refused, or refused with the wrong advice."""

import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pytest
from support import (
    CONFIGS,
    FAULTS,
    PROGRAM,
    distances,
    grid,
    kernel,
    noisy,
    places,
    read,
    refused,
    result,
    run,
    write_scan,
)

SAVED = FAULTS / "saved"
MM = ["--length-unit", "mm"]
HOLE = [[0.012, -0.008]]


def highest_reading(*arguments):
    """In dBm, with its frequency and its place."""
    run("convert", *arguments, "-o", "scan.h5")
    power = read("scan.h5", "power")[:, 0]
    frequency, point = np.unravel_index(power.argmax(), power.shape)
    return [
        30 + 10 * np.log10(power.max()),
        read("scan.h5", "frequency")[frequency],
        *read("scan.h5", "position")[point, :2],
    ]


def write_traces(text_of, folder="traces"):
    """`text_of` takes rows of a frequency in hertz and a level in dBm."""
    Path(folder).mkdir()
    for x, y in [(0, 0), (10, 0), (0, 10), (10, 10)]:
        rows = [(hertz * 10**6, -30 if (x, y, hertz) == (10, 0, 1000) else -80.5) for hertz in range(500, 1600, 100)]
        Path(folder, f"x{x}_y{y}.csv").write_text(text_of(rows))
    return folder


def lines(form, rows):
    return "".join(form.format(hz=hz, mhz=hz / 1e6, dbm=dbm, dbuv=dbm + 106.99) + "\n" for hz, dbm in rows)


@pytest.mark.parametrize("name", ["unit_cells", "marker_above", "results_above"])
def test_traces_with_units_in_cells_or_above(name):
    assert highest_reading(SAVED / name, *MM) == pytest.approx([-30, 1e8, 0.01, 0], abs=0.015)
    assert "-30.0 dBm at 100 MHz, at (10.0, 0.0) mm" in run("image", SAVED / name, *MM, "-o", "out").stdout
    facts = run("info", SAVED / name / "x0_y0.csv").stdout
    assert "analyser trace" in facts
    assert "-unit" not in facts


MARKERS = "Marker,Frequency,Level,Delta\n" + "".join(f"{n},{n}00 MHz,-5{n} dBm,0\n" for n in range(1, 6))
TRACES = {
    "units in the cells": lambda rows: "Frequency,Level\n" + lines("{mhz} MHz,{dbm}dBm", rows),
    "units that change": lambda rows: "".join(
        f"{hz / 1e9};GHz;{dbm};dBm\n" if hz >= 1e9 else f"{hz / 1e6};MHz;{dbm};dBm\n" for hz, dbm in rows
    ),
    "columns of units": lambda rows: "Frequency,Unit,Level,Unit\n" + lines("{hz},Hz,{dbuv:.2f},dBµV", rows),
    "markers above": lambda rows: f"{MARKERS}\nFrequency (Hz),Level (dBm)\n" + lines("{hz},{dbm}", rows),
    "markers below": lambda rows: "Frequency (Hz),Level (dBm)\n" + lines("{hz},{dbm}", rows) + f"\n{MARKERS}",
    "units in words": lambda rows: "Frequencies in MHz\nLevels in dBuV\nf,Level\n" + lines("{mhz},{dbuv:.2f}", rows),
    "a reference in another unit": lambda rows: (
        "Ref Level,0,dBm\nX Unit,Hz\nScan A,dBuV\n" + lines("{hz},{dbuv:.2f}", rows)
    ),
    "grouped thousands": lambda rows: (
        "Points;11\nf [Hz];Level [dBm]\n"
        + "".join(f"{hz:,};{dbm}\n".translate(str.maketrans(",.", ".,")) for hz, dbm in rows)
    ),
}


@pytest.mark.parametrize("name", TRACES)
def test_traces_of_the_same_kinds(name):
    assert highest_reading(write_traces(TRACES[name]), *MM) == pytest.approx([-30, 1e9, 0.01, 0], abs=0.015)


def test_units_that_disagree_are_refused():
    changing = write_traces(lambda rows: lines("{hz},Hz,{dbm},dBm", rows[:5]) + lines("{hz},Hz,{dbuv},dBuV", rows[5:]))
    assert "another unit" in refused("info", changing, *MM)
    Path("headed.csv").write_text("Frequency (Hz),Level (dBm)\n1e8,70 dBuV\n2e8,71 dBuV\n")
    assert "headed in 'dbm', and its cells say 'dbuv'" in refused("info", "headed.csv")
    Path("unsaid.csv").write_text("Ref Level,0,dBm\nSource power,dBm,10\nX Unit,Hz\n1e8,70\n2e8,71\n3e8,70\n")
    assert "--level-unit" in run("info", "unsaid.csv").stdout


def test_a_marker_that_jumps():
    found = result("image", SAVED / "marker_jumps.csv")
    assert [own["frequency_hz"] for own in found["frequencies"]] == [3e9]
    assert places(found["leaks"]) == pytest.approx(np.array([[0.012, 0.008]]), abs=0.001)
    assert any("marker had jumped" in warning for warning in found["warnings"])
    # Two scans in one file are no marker's accident.
    rows = (SAVED / "marker_jumps.csv").read_text().splitlines()
    Path("two.csv").write_text("\n".join(rows[:120] + [row.replace(",3000", ",5000") for row in rows[120:]]) + "\n")
    assert "cut or mixed" in refused("image", "two.csv", "-o", "two")


def field_db(*flags):
    run("convert", SAVED / "flat_scan.csv", *flags, "-o", "field.h5")
    return 10 * np.log10(read("field.h5", "power").max() / 2e-12)


def chain(*tables):
    return [word for table in tables for word in ("--calibration", table)]


def test_calibration_tables_are_chained():
    factor, loss = SAVED / "antenna_factor.csv", SAVED / "cable_loss.csv"
    assert field_db(*chain(factor, loss)) == pytest.approx(83, abs=0.02)
    assert field_db(*chain(SAVED / "factor_no_unit.csv"), "--frequency-unit", "MHz") == pytest.approx(82, abs=0.02)
    Path("amplifier.csv").write_text("f [GHz];Gain [dB]\n0,1;20\n1;20\n")
    Path("cable.s2p").write_text("# MHz S DB R 50\n100 -30 0 -2 0 -9 0 -30 0\n900 -30 0 -2 0 -9 0 -30 0\n")
    assert field_db(*chain(loss, "amplifier.csv", factor, "cable.s2p", loss)) == pytest.approx(66, abs=0.02)
    Path("chain.yaml").write_text(f"calibration: [{factor}, amplifier.csv]\n")
    assert field_db("--config", "chain.yaml") == pytest.approx(62, abs=0.02)
    found = result("image", SAVED / "flat_scan.csv", *chain(factor, loss))
    assert [Path(own["path"]).name for own in found["inputs"]][1:] == [factor.name, loss.name]
    assert result("image", SAVED / "flat_scan.csv", *chain(factor))["settings"]["calibration"] == str(factor)


def test_a_chain_has_one_factor_and_no_gap():
    def refusal(*tables):
        return refused("convert", SAVED / "flat_scan.csv", *chain(*tables), "-o", "field.h5")

    factor = SAVED / "antenna_factor.csv"
    assert "both hold a factor" in refusal(factor, factor)
    assert "losses and gains alone" in refusal(SAVED / "cable_loss.csv")
    assert "no unit" in refusal(SAVED / "factor_no_unit.csv")
    Path("short.csv").write_text("Frequency (MHz),Loss (dB)\n100,1\n200,1\n")
    assert "short.csv: the calibration covers 100 MHz to 200 MHz" in refusal(factor, "short.csv")
    shutil.copy(SAVED / "cable_loss.csv", "loss.csv")
    assert "input of this run" in refused(
        "convert", SAVED / "flat_scan.csv", *chain(factor, "loss.csv"), "-o", "loss.csv"
    )


def limit_at(limit, *flags):
    (own,) = result("predict", "out", "--limit", limit, *flags, out="far")["frequencies"]
    return own["limit_db"]


def test_limits_in_bands_and_at_distances():
    verdicts = FAULTS / "verdicts"
    result("image", verdicts / "current_200mhz.csv", "--calibration", verdicts / "amperes_per_metre.csv")
    assert limit_at(SAVED / "limit_ranges.csv") == 43.5
    assert [limit_at(verdicts / "limit_two_distances.csv", "--range", own) for own in ("3m", "10m")] == [40, 30]
    Path("words.csv").write_text("Frequency,Limit\n30 MHz – 88 MHz,40 dBµV/m\n88 MHz to 1 GHz,43.5 dBµV/m\n")
    assert limit_at("words.csv") == 43.5
    Path("open.csv").write_text("Frequency (MHz),Limit (uV/m)\n30-88,100\n88-216,150\nAbove 216,200\n")
    assert "no upper end" in refused("predict", "out", "--limit", "open.csv")
    Path("gap.csv").write_text("Band (MHz),QP (dBuV/m)\n30-88,\n88-216,43.5\n216-960,46\n")
    assert "line 2: the row has no level" in refused("predict", "out", "--limit", "gap.csv")
    Path("stacked.csv").write_text(
        "f (MHz),QP (dBuV/m)\n30,40\n999,40\n\nf (MHz),PK (dBuV/m),AV (dBuV/m)\n1000,74,54\n3000,74,54\n6000,74,54\n"
    )
    assert "two tables" in refused("predict", "out", "--limit", "stacked.csv")
    result("image", verdicts / "current_10mhz.csv", "--calibration", verdicts / "amperes_per_metre.csv")
    assert limit_at(verdicts / "limit_distance_in_heading.csv", "--range", "1m") == 24


def test_matlab_7_3_from_python():
    flags = "--frequency", "10GHz", "--distance", "60mm"
    assert places(result("image", SAVED / "version_7_3.mat", *flags)["leaks"]) == pytest.approx(
        np.array(HOLE), abs=5e-4
    )
    x, y = np.arange(-84.0, 85, 12), np.arange(-72.0, 73, 12)
    points = np.column_stack([*(axis.ravel() / 1e3 for axis in np.meshgrid(x, y)), np.full(x.size * y.size, 0.06)])
    field = kernel(points, HOLE, 1e10).reshape(y.size, x.size).astype("c8")
    scan = {"x_mm": x, "y_mm": y.astype("i2"), "Ey": field, "note": "text", "on": True, "none": np.empty(0)}
    hdf5storage.savemat("nested.mat", {"scan": scan, "cells": [np.ones((2, 5)), "text"]})
    assert places(result("image", "nested.mat", *flags)["leaks"]) == pytest.approx(np.array(HOLE), abs=5e-4)
    assert "cells.1, 2 × 5" in run("info", "nested.mat").stdout
    with h5py.File("nested.mat", "r+") as file:
        file["scan/itself"] = file["scan"]
    assert "nests" in refused("info", "nested.mat")


@pytest.mark.parametrize(
    "headings", [None, "Time (µs),CH1,CH2", "t/us,probe,reference", "Time,Channel A,Channel B\n(us),(V),(V)\n"]
)
def test_a_capture_in_microseconds(headings):
    first, rows = (SAVED / "time_in_us.csv").read_text().split("\n", 1)
    Path("capture.csv").write_text(f"{headings or first}\n{rows}")
    facts = " ".join(run("info", "capture.csv").stdout.split())
    assert "Channels: 2 Samples: 399 Sample rate: 1 GHz" in facts
    assert "Channel 1: -1 V to 1 V" in facts


def test_a_captures_units_are_read_or_asked_for():
    rows = (SAVED / "time_in_us.csv").read_text().split("\n", 1)[1]
    Path("capture.csv").write_text(f"Time,Channel A,Channel B\n(ms),(mV),(V)\n{rows}")
    facts = " ".join(run("info", "capture.csv").stdout.split())
    assert "Sample rate: 1 MHz" in facts
    assert "Channel 1: -0.001 V to 0.001 V" in facts
    Path("capture.csv").write_text(f"Time,IN1,IN2\n{rows}")
    assert "the time has no unit" in refused("info", "capture.csv")


def test_a_covariance_without_its_diagonal():
    found = places(result("image", SAVED / "no_diagonal.h5")["leaks"])
    assert len(found) == 2
    assert distances([[0.02, 0.01], [-0.025, -0.015]], found).min(axis=1).max() < 0.001


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_noisy_covariance_without_its_diagonal(seed):
    random, points = np.random.default_rng(seed), grid(12, 0.014, 0.1)
    holes = np.array([[-0.04, 0.03], [0.04, 0.04], [0, -0.04]]) + random.uniform(-0.01, 0.01, (3, 2))
    drives = random.normal(size=(3, 2000, 2)) @ [1, 1j] * [[1], [0.5], [0.2]]
    snapshots = noisy(kernel(points, holes, 1e10) @ drives, 5, random)
    covariance = snapshots @ snapshots.conj().T / 2000
    np.fill_diagonal(covariance, 0)
    found = places(result("image", write_scan("pairs.h5", points, [1e10], covariance, kind="covariance"))["leaks"])
    assert len(found) == 3
    assert distances(holes, found).min(axis=1).max() < 0.002


def test_convert_clears_what_a_killed_run_left():
    points = grid(300, 0.001, 0.1)
    write_scan("large.h5", points, np.linspace(1e9, 2e9, 20), np.ones((20, len(points))))
    process = subprocess.Popen([PROGRAM, "convert", "large.h5", "-o", "tables/large.csv"])
    while not list(Path().glob("tables/.*")) and process.poll() is None:
        time.sleep(0.002)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    run("convert", SAVED / "one_hole.csv", "-o", "tables/small.csv")
    assert os.listdir("tables") == ["small.csv"]


def test_convert_replaces_its_table_with_a_comma_in_a_name():
    write_scan("scan.h5", grid(3, 0.01, 0.1), [1e9], np.ones(9), ['loop, "left"'])
    for _ in range(2):
        run("convert", "scan.h5", "-o", "scan.csv")
    assert 'loop, "left"' in run("info", "scan.csv").stdout


def test_a_note_keeps_its_lines():
    found = result("image", SAVED / "one_hole.csv", "--note", "Lid off\r\n<b>Fan</b> on")
    assert found["note"] == "Lid off\r\n<b>Fan</b> on"
    assert "Lid off<br>&#60;b&#62;Fan&#60;/b&#62; on" in Path("out/report.html").read_text()


def test_yaml_with_no_break_spaces():
    text = (CONFIGS / "panel-4x4.yaml").read_text()
    Path("pasted.yaml").write_text(text.replace(" ", "\u00a0"))
    run("simulate", "pasted.yaml", "-o", "pasted.h5")
    run("simulate", CONFIGS / "panel-4x4.yaml", "-o", "plain.h5")
    assert np.array_equal(read("pasted.h5", "field"), read("plain.h5", "field"))
