"""An analyser's detector and bandwidth, from its own files to the verdict."""

from pathlib import Path

import numpy as np
import pytest
from answer_trials import E
from dipole_fields import fields, free_space_db
from phase_trials import planes, random_holes
from support import CONFIGS, FAULTS, result, run

HERTZ = 5e9
HOLES = random_holes(2, np.random.default_rng(3), 0.05)
POINTS = planes(17, 0.03, (0.06, 0.1))


def facts_of(path, *flags):
    facts = dict(line.split(":", 1) for line in run("info", path, *flags).stdout.splitlines())
    return [facts.get(name, "").strip() for name in ("Detector", "Bandwidth")]


@pytest.mark.parametrize(
    ("settings", "detector", "bandwidth"),
    [
        ("RBW;120000.000000;Hz\nVBW;300000.000000;Hz\nDetector;MAXPEAK;", "peak", "120 kHz"),
        ("RBW;9000,000000;Hz\nDetector;QUASIPEAK;", "quasi-peak", "9 kHz"),
        ("RBW,1000000\nRBW Filter,Gaussian\nDetector,Average", "average", "1 MHz"),
        ("Resolution Bandwidth:   ,1.00000e+05,Hz\nDetector Type:,Pos Peak", "peak", "100 kHz"),
        ("# RBW [kHz]: 30\n# Detection: RMS", "rms", "30 kHz"),
        ("Res BW = 3 MHz\nDetector = Negative Peak", "negative-peak", "3 MHz"),
        ("VBW,3000,Hz\nRBW,Auto\nDetector,Auto", "", ""),
    ],
)
def test_settings_as_makers_write_them(settings, detector, bandwidth):
    for headings in ("Frequency (Hz),Level (dBm)", "X Unit,Hz\nY Unit,dBm"):
        Path("trace.csv").write_text(f"{settings}\n{headings}\n1e8,-70\n2e8,-50\n3e8,-71\n")
        assert facts_of("trace.csv") == [detector, bandwidth]


def test_each_trace_has_its_own_detector():
    rows = "1e8,-70,-75\n2e8,-50,-52\n3e8,-71,-76\n"
    Path("listed.csv").write_text(f"Detector,Peak,Average\nX Axis Units,Hz\nY Axis Units,dBm\nDATA\n{rows}")
    Path("headed.csv").write_text(f"Frequency (Hz),PK (dBm),AV (dBm)\n{rows}")
    for name in ("listed.csv", "headed.csv"):
        assert [facts_of(name, "--trace", n)[0] for n in (1, 2)] == ["peak", "average"]
    assert facts_of(FAULTS / "files/xseries", "--length-unit", "mm") == ["", "10 kHz"]
    assert facts_of(FAULTS / "files/rs_dat", "--length-unit", "mm") == ["peak", ""]


def test_a_scan_that_acquire_took_has_its_bandwidth():
    result("acquire", CONFIGS / "acquire-two-planes.yaml", "--virtual")
    assert facts_of("out/scan.h5") == ["rms", "100 kHz"]


@pytest.mark.parametrize(
    ("level_db", "settings", "verdict"),
    [
        # CISPR 32 class B allows an average of 54 dBµV/m and a peak of 74 here, both in 1 MHz.
        (44, ["Detector,Peak\nRBW,1 MHz"], "pass"),
        (64, ["Detector,Peak\nRBW,1 MHz"], "undecided"),
        (64, ["Detector,Average\nRBW,1 MHz"], "fail"),
        (44, ["Detector,Average\nRBW,1 MHz"], "undecided"),
        (44, ["Detector,Sample\nRBW,1 MHz"], "undecided"),
        # Noise reads 20 dB higher in the test's bandwidth.
        (44, ["Detector,Peak\nRBW,10 kHz"], "undecided"),
        (24, ["Detector,Peak\nRBW,10 kHz"], "pass"),
        (44, ["Detector,Peak\nRBW,1 MHz", "Detector,Average\nRBW,1 MHz"], "undecided"),
    ],
)
def test_they_decide_the_verdict(level_db, settings, verdict):
    volts = fields(POINTS, HOLES, HERTZ)[0] * 10 ** ((level_db - free_space_db(HOLES, HERTZ, 3)) / 20)
    Path("traces").mkdir()
    for n, (point, own) in enumerate(zip(1000 * POINTS, 20 * np.log10(abs(volts[:, :2]) / 2**0.5) + 120, strict=True)):
        for name, dbuv in zip(("Ex", "Ey"), own, strict=True):
            text = f"{settings[n % len(settings)]}\nFrequency (Hz),Level (dBuV)\n{HERTZ},{dbuv:.2f}\n"
            Path("traces/{}_x{:.0f}_y{:.0f}_z{:.0f}.csv".format(name, *point)).write_text(text)
    imaged = result("image", "traces", "--length-unit", "mm", *E)
    assert ("reader_note" in imaged["warning_codes"]) == (len(settings) > 1)
    found = result("predict", "out", "--standard", "cispr32-b", out="far")
    assert found["frequencies"][0]["level_db"] == pytest.approx(level_db, abs=1)
    assert (found["verdict"], "detector_decides" in found["warning_codes"]) == (verdict, verdict == "undecided")
    if verdict == "undecided" and level_db < 54:
        assert (
            result("predict", "out", "--standard", "cispr32-b", "--detector", "steady", out="far")["verdict"] == "pass"
        )
