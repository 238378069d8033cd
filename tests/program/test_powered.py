"""A unit on its own clocks: `correlate` keeps all that it emits, and says what it cannot keep."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from dipole_fields import fields, free_space_db
from support import FAULTS, grid, read, refused, result, run

RATE, SAMPLES, RECORDS = 5e9, 1024, 12
BIN = RATE / SAMPLES
POSITIONS = grid(11, 0.05, 0.1)
CALIBRATION = "--calibration", FAULTS / "verdicts/volts_per_metre.csv"


def hole(x, moment):
    return [(np.array([x, 0.02, 0]), np.zeros(3), moment * np.array([0.6, 0.8, 0]))]


def record(lines, duty=1):
    """Each line is its frequency, its hole and what each of two references hears of it. 1 V/m reads 1 V."""
    random = np.random.default_rng(1)
    waves = np.exp(2j * np.pi * np.outer([line[0] for line in lines], np.arange(SAMPLES) / RATE))
    for axis, name in enumerate(["Ex", "Ey"]):
        probe = np.array([fields(POSITIONS, source, f)[0][:, axis] for f, source, _ in lines]).T
        heard = np.broadcast_to(np.array([line[2] for line in lines]).T, (len(POSITIONS), 2, len(lines)))
        turns = np.exp(2j * np.pi * random.random((len(POSITIONS), RECORDS, 1, len(lines))))
        turns *= (np.arange(RECORDS) < duty * RECORDS)[:, None, None]
        volts = ((np.concatenate([probe[:, None], heard], axis=1)[:, None] * turns) @ waves).real
        with h5py.File(f"{name}.h5", "w") as file:
            file["position"], file["records"] = POSITIONS, (volts + random.normal(0, 5e-5, volts.shape)).astype("f4")
            file.attrs.update(sample_rate_hz=RATE, component=name)


def correlated(*flags):
    said = run("correlate", "Ex.h5", "Ey.h5", "-o", "scan.h5", *flags).stdout
    assert "Left out" in said
    return json.loads(Path("scan.report/result.json").read_text())


def judged(rows, heading="Limit"):
    result("image", "scan.h5", *CALIBRATION)
    Path("limit.csv").write_text(f"Start [MHz],Stop [MHz],{heading} [dBuV/m] at 1 m\n{rows}")
    return result("predict", "out", "--range", "1m", "--limit", "limit.csv", "--site", "free-space", out="far")


CLOCK = [(400.005e6 * n, hole(-0.05, 6e-4 / n), (0.02, 0.001)) for n in (2, 3, 4)]


def test_a_comb_and_a_faint_clock_that_one_reference_hears_are_kept():
    comb = [(2.1e6 * n, hole(0.06, 3e-5), (0, 1e-3)) for n in range(500, 540)]
    record([*CLOCK, *comb, (2061e6, hole(0, 1e-5), (0, 4e-5))])
    found = correlated()
    kept = np.array(found["frequency_hz"])
    assert max(abs(kept - f).min() for f in [2061e6] + [line[0] for line in CLOCK + comb]) < BIN
    assert len(kept) < 30
    assert (found["left_out_hz"], found["bandwidth_hz"]) == ([], pytest.approx(1.5 * BIN))
    assert found["left_out_fraction"] < 0.01
    notch = free_space_db(comb[0][1], 1.1e9, 1) - 12.5
    verdict = judged(f"30,1025,80\n1025,1150,{notch}\n1150,19000,80\n")
    assert (verdict["verdict"], verdict["detector"]) == ("fail", "rms")
    assert "own emission" in refused("predict", "out", "--source-power", "0dBm")


def test_a_line_that_no_reference_hears_is_counted_and_rules_out_a_pass():
    record(CLOCK)
    assert correlated()["left_out_fraction"] == 0
    assert judged("30,19000,80\n")["verdict"] == "pass"
    assert correlated("--frequency", "800.01MHz,1600.02MHz")["warning_codes"] == ["power_left_out"]

    unheard = (1e9, hole(0.06, 3e-4), (0, 0))
    record([*CLOCK, unheard])
    found = correlated()
    powers = [np.sum(abs(fields(POSITIONS, source, f)[0][:, :2]) ** 2) for f, source, _ in [*CLOCK, unheard]]
    assert found["left_out_fraction"] == pytest.approx(powers[-1] / sum(powers), rel=0.25)
    ((low, high),) = read("scan.h5", "left_out_hz")
    assert low < 1e9 < high
    verdict = judged("30,19000,80\n")
    assert (verdict["verdict"], verdict["warning_codes"]) == ("undecided", ["band_left_out"])


@pytest.mark.parametrize(("duty", "peak_verdict"), [(1, "pass"), (0.25, "undecided")])
def test_an_rms_reading_of_bursts_passes_no_peak_limit(duty, peak_verdict):
    record(CLOCK[:1], duty)
    correlated()
    # The rms level lies 4 dB under the limit, so the peak of bursts that fill a quarter of the time is 2 dB over.
    limit = free_space_db(CLOCK[0][1], CLOCK[0][0], 1) + 10 * np.log10(duty) + 4
    assert judged(f"30,19000,{limit}\n", "Peak")["verdict"] == peak_verdict
    assert judged(f"30,19000,{limit}\n", "Average")["verdict"] == "pass"
