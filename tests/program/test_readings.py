"""Instruments as their last user left them."""

import socket
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import read
from virtual_bench import ARDUINO, VNA, Bench, wait_until

LEFT_OVER = {**ARDUINO, "left_over": True}
SCOPE = {
    "kind": "oscilloscope",
    "frequency": "400MHz",
    "range": ["100mV", "100mV"],
    "sample_rate": "5GS/s",
    "samples": 10000,
    "records": 2,
}
ANALYSER = {"kind": "analyser", "frequency": "1GHz", "prescan": False}
ONE_POINT = {"size": "1mm", "pitch": "10mm", "distance": "100mm"}
VNAS = ["keysight-pna", "keysight-ena", "rs-znb", "copper-mountain"]


def touch_panel(bench, command):
    with socket.create_connection(("127.0.0.1", int(bench.instrument_address.rsplit(":")[-1]))) as link:
        link.sendall(f"{command}\n*OPC?\n".encode())
        link.recv(10)


def tone_error(bench, gain=1, **settings):
    bench.write({**SCOPE, **settings}, ONE_POINT)
    bench.acquire("--homed")
    return abs(read("out/scan.h5", "field").item() / (0.01 * gain) - 1)


@pytest.mark.parametrize("family", VNAS)
def test_a_vna_left_averaging_reads_each_point_alone_and_its_power_is_recorded(family):
    with Bench(family=family, habits=LEFT_OVER) as bench:
        bench.write()
        bench.acquire()
        bench.assert_points_true((0, 0, -100))
        assert bench.result()["instrument_state"]["source power (dBm)"] == "7"
        assert b"source power" in Path("out/journal.bin").read_bytes()
        assert "source power" in Path("out/report.html").read_text()


@pytest.mark.parametrize("family", VNAS)
def test_power_and_the_users_own_averaging(family):
    with Bench(family=family, habits=LEFT_OVER) as bench:
        bench.write({**VNA, "power": "-20dBm", "setup": ["SENS1:AVER ON", "SENS1:AVER:COUN 3"]})
        bench.acquire()
        bench.assert_points_true((0, 0, -100))
        state = bench.result()["instrument_state"]
        assert (state["source power (dBm)"], state["averages"]) == ("-20", "3")


@pytest.mark.parametrize(
    ("settings", "code", "words"),
    [
        ({"setup": ["OUTP ON;*RST"]}, 2, "one command"),
        ({"setup": ["OUTP ON\n*RST"]}, 2, "one command"),
        ({"setup": "*IDN?"}, 2, "query"),
        ({"setup": ["NO:SUCH 1,2"]}, 1, "NO:SUCH 1,2"),
        ({"power": "40dBm"}, 1, "source power"),
    ],
)
def test_a_bad_setting_stops_the_scan_before_any_move(settings, code, words):
    with Bench(habits=ARDUINO) as bench:
        bench.write({**VNA, **settings})
        assert words in bench.acquire(code=code)
        assert len(bench.track()) == 1


def test_a_resume_refuses_another_state():
    with Bench(habits={**ARDUINO, "reset_on_open": "after-hang-up"}) as bench:
        bench.write(speed="50mm/s")
        process = bench.start()
        wait_until(lambda: len(bench.track()) > 3)
        process.terminate()
        process.communicate()
        touch_panel(bench, "SOUR1:POW 0")
        assert "from -10 to 0" in bench.acquire("--resume", code=2)
        touch_panel(bench, "SOUR1:POW -10")
        bench.acquire("--resume")


@pytest.mark.parametrize("family", ["keysight-infiniivision", "keysight-infiniium", "tektronix", "rs-rto"])
def test_an_oscilloscope_left_at_one_megohm_is_warned_of_or_set(family):
    with Bench(family=family, habits=LEFT_OVER) as bench:
        assert tone_error(bench, gain=2) < 0.01
        assert bench.result()["warning_codes"] == ["high_termination"]
        Path("out").rename("as-found")
        assert tone_error(bench, termination="50ohm") < 0.01
        assert bench.result()["warnings"] == []


@pytest.mark.parametrize("family", ["rs-rtb", "rigol", "rigol-dho"])
def test_an_oscilloscope_with_fixed_inputs_reads_true(family):
    with Bench(family=family, habits=LEFT_OVER) as bench:
        assert tone_error(bench) < 0.01
        bench.write({**SCOPE, "termination": 50}, ONE_POINT)
        assert "feed-through" in bench.acquire(code=1, out="refused")


def test_an_infiniivision_is_not_left_to_thin_its_record():
    # At 1 GS/s, the tone at 600 MHz would fall on the one at 400 MHz.
    with Bench(family="keysight-infiniivision", habits={**ARDUINO, "fixed_rate": "5GS/s"}) as bench:
        assert tone_error(bench, sample_rate="1GS/s", samples=1000) < 0.01


def test_a_record_at_a_fifth_of_the_rate_is_refused():
    with Bench(family="keysight-infiniivision", habits={**ARDUINO, "fixed_rate": "1GS/s"}) as bench:
        bench.write(SCOPE, ONE_POINT)
        assert "samples at 1 GS/s" in bench.acquire(code=1)


def test_clipping_off_centre_is_seen():
    with Bench(family="rs-rto", habits=ARDUINO) as bench:
        assert tone_error(bench, setup=["CHAN1:OFFS 0.04"]) > 0.05
        assert "clipped" in bench.result()["warning_codes"]


@pytest.mark.parametrize(("samples", "segments"), [(10000, True), (1000, False)])
def test_an_rtbs_interval_depths_and_missing_segments(samples, segments):
    with Bench(family="rs-rtb", habits={**ARDUINO, "segments": segments}) as bench:
        assert tone_error(bench, samples=samples, segments=2, keep_records=True) < 0.001
        with h5py.File("out/records/step-000000.h5") as records:
            assert records.attrs["sample_rate_hz"] == pytest.approx(5e9, rel=1e-6)


def test_an_infiniium_takes_the_rate_and_does_not_interpolate():
    with Bench(family="keysight-infiniium", habits=ARDUINO) as bench:
        assert tone_error(bench, sample_rate="10GS/s", samples=2000, keep_records=True) < 0.01
        assert read("out/records/step-000000.h5", "records").shape[-1] == 2000


def test_a_stopped_ds1000z_takes_a_depth_of_its_own():
    with Bench(family="rigol", habits={**LEFT_OVER, "z_series": True}) as bench:
        assert tone_error(bench, samples=5000, keep_records=True) < 0.01
        assert read("out/records/step-000000.h5", "records").shape[-1] == 6000


@pytest.mark.parametrize("family", ["keysight-x-series", "rs-fsv"])
def test_an_analyser_left_in_max_hold_reads_true_and_an_overload_is_said(family):
    with Bench(family=family, habits=LEFT_OVER) as bench:
        bench.write(ANALYSER)
        bench.acquire("--homed")
        assert np.allclose(
            read("out/scan.h5", "power").ravel() / read("out/scan.h5", "position")[:, 0], 1e-6, rtol=1e-3, atol=0
        )
        assert bench.result()["warnings"] == []
        bench.write({**ANALYSER, "reference_level": "-55dBm"})
        bench.acquire("--homed", out="hot")
        assert bench.result("hot")["warning_codes"] == ["overloaded"]


@pytest.mark.parametrize(
    ("family", "psa", "switch"),
    [
        ("keysight-x-series", False, "CORR:CSET:ALL ON"),
        ("keysight-x-series", True, "CORR:CSET:ALL ON"),
        ("rs-fsv", False, ""),
    ],
)
def test_an_analysers_own_antenna_factor_is_switched_off_or_said(family, psa, switch):
    with Bench(family=family, habits={**LEFT_OVER, "psa": psa}) as bench:
        bench.write(ANALYSER, ONE_POINT | {"centre": ["40mm", "0mm"]})
        bench.acquire("--homed")
        assert read("out/scan.h5", "power").item() == pytest.approx(0.04e-6, rel=0.02)
        state = bench.result()["instrument_state"]
        assert (state["amplitude corrections"], state["detector"]) == ("0", "AVER" if switch else "RMS")
        if switch:
            bench.write({**ANALYSER, "setup": [switch]}, ONE_POINT)
            bench.acquire("--homed", out="own")
            assert "corrections_on" in bench.result("own")["warning_codes"]
