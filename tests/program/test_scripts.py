"""Scanners and instruments that a lab drives through its own scripts."""

import os
import pty
import signal
import threading
import time
import tty
from pathlib import Path

import numpy as np
import pytest
from scripted_lab import GRID, SCRIPT, Lab
from support import ROOT, read, refused, run
from virtual_bench import Bench, wait_until

EXAMPLES = ROOT / "scripts"


def assert_points_true(count):
    run("convert", "out/journal.bin", "-o", "stored.h5")
    field, stored = read("stored.h5", "field")[:, 0], read("stored.h5", "position")
    assert np.column_stack([field[0].real, field[0].imag, field[1].real]) == pytest.approx(stored, abs=1e-7)
    assert len(stored) == count


def test_a_scan_comes_to_its_height_and_returns_to_where_it_began():
    lab = Lab(start=(0.05, 0, 0.2))
    assert "--homed" in lab.acquire()
    assert_points_true(9)
    assert lab.track()[-1] == pytest.approx([0.05, 0, 0.2])
    assert lab.result()["zero"] == "assumed"
    assert "<b>receiver" not in Path("out/report.html").read_text()


def test_powers_are_stored_as_powers():
    Lab(powers=True).acquire()
    assert 30 + 10 * np.log10(read("out/scan.h5", "power")[:, 0].T) == pytest.approx(
        read("out/scan.h5", "position")[:, :2], abs=1e-5
    )
    assert "power" in run("info", "out/journal.bin").stdout


@pytest.mark.parametrize(
    ("op", "act", "cause"),
    [
        ("measure", "hang", "timed out"),
        ("measure", "die", "exit code 3"),
        ("measure", "Sweeping...", "no JSON object"),
        ("measure", "[" * 100_000, "no JSON object"),
        ("measure", '{"error": "overload"}', "overload"),
        ("measure", '{"re": [1], "im": [1]}', "2 finite numbers"),
        ("measure", '{"re": [1, NaN], "im": [1, 1]}', "no JSON object"),
        ("measure", '{"re": [1, 9.91e37], "im": [1, 1]}', "2 finite numbers"),
        ("measure", '{"re": [1, "2"], "im": [1, 1]}', "2 finite numbers"),
        ("measure", '{"power_dbm": [1, 1]}', "with phases at others"),
        ("move", "hang", "MAY STILL BE MOVING"),
        ("move", "die", "MAY STILL BE MOVING"),
        ("move", '{"position_m": [0.5, 0, 0.1]}', "was due"),
        ("move", "{}", "3 finite numbers"),
        ("move", "REPLY\nREPLY", "unasked"),
    ],
    ids=lambda value: value[:20],
)
def test_a_faulty_script_stops_the_scan_and_no_wrong_point_is_stored(op, act, cause):
    lab = Lab(fault={"op": op, "at": 4, "act": act}, scanner={"timeout": "1s"})
    lab.bench["instrument"]["timeout"] = "1s"
    assert cause in lab.acquire("--homed", code=1)
    assert_points_true(3)
    del lab.lab["fault"]
    lab.acquire("--resume")
    assert_points_true(9)


def test_a_scanner_that_is_not_where_it_was_left_is_not_moved():
    lab = Lab(fault={"op": "measure", "at": 4, "act": "die"})
    lab.acquire(code=1)
    Path("track.txt").write_text("[0.3, 0.3, 0.1]\n")
    assert "lost its position" in lab.acquire("--resume", code=2)
    assert len(lab.track()) == 1


def test_other_frequencies_are_refused_before_any_move():
    lab = Lab(fault={"op": "setup", "at": 1, "act": '{"identity": "x", "frequency_hz": [1, 2]}'})
    assert "would measure at 1 Hz" in lab.acquire(code=1)
    assert len(lab.track()) == 1


def test_a_script_is_named_only_on_the_command_line():
    lab = Lab()
    assert "--scanner-script" in lab.acquire(scanner=None, code=2)
    assert "is no file" in lab.acquire(scanner="missing.py", code=2)
    assert "real hardware" in lab.acquire("--virtual", code=2)
    Path("flags.yaml").write_text(f"scanner-script: {SCRIPT}\n")
    assert "only on the command line" in refused("acquire", "bench.yaml", "-o", "out", "--config", "flags.yaml")
    lab.bench["scanner"]["script"] = str(SCRIPT)
    assert "script" in lab.acquire(code=2)
    assert len(lab.track()) == 1


def test_the_pyvisa_example_reads_the_virtual_vna():
    with Bench(habits={"left_over": True, "speedup": 10}) as bench:
        lab = Lab({**GRID, "centre": ["40mm", "40mm"]}, scanner={"kind": "grbl", "address": bench.scanner_address})
        host, port = bench.instrument_address.removeprefix("tcp://").split(":")
        lab.bench["scanner"].update(origin=["0mm", "0mm", "-100mm"], boot_time="50ms")
        resource = {"VNA_RESOURCE": f"TCPIP::{host}::{port}::SOCKET", "PYVISA_LIBRARY": "@py"}
        lab.acquire("--homed", scanner=None, instrument=EXAMPLES / "vna_pyvisa.py", **resource)
        bench.assert_points_true([0, 0, -100])
        assert "N5222B" in bench.result()["instrument"]


def nanovna_shell(port):
    """Echoes, ends lines with CR LF, and sweeps at most 101 points, as the firmware of the NanoVNA-H does."""
    line = b""
    while (byte := os.read(port, 1)) != b"\0":
        if byte != b"\r":
            line += byte
            continue
        words, reply = line.split(), ["1.2.40"]
        if words[0] == b"scan":
            start, stop, points, mask = map(int, words[1:])
            x, y, z = Path("track.txt").read_text().splitlines()[-1].strip("[]").split(",")
            parts = [["%d"] * 2, ["0.5 0.5"] * 2, [f"{x} {y}", f"{z} 0"]]
            rows = [" ".join(part[n] for bit, part in enumerate(parts) if mask >> bit & 1) for n in (0, 1)]
            reply = (
                [rows[0] % start + " ", rows[1] % stop + " "] if points <= 101 else ["sweep points exceeds range 101"]
            )
        os.write(port, b"\r\n".join([line, *map(str.encode, reply), b"ch> "]))
        line = b""


def test_the_nanovna_example_reads_a_mock_of_its_shell():
    device, port = pty.openpty()
    tty.setraw(port)
    shell = threading.Thread(target=nanovna_shell, args=[device], daemon=True)
    shell.start()
    example = {"instrument": EXAMPLES / "nanovna.py", "NANOVNA_PORT": os.ttyname(port)}
    assert "exceeds range" in Lab(frequency="1GHz:2GHz:201").acquire(code=1, **example)
    Lab().acquire(**example)
    assert_points_true(9)
    os.write(port, b"\0")
    shell.join()


SLOW_STAGE = """
import json, time
from pathlib import Path
from positioner import drive

class Stage:
    start = target = [0, 0, 0.1]
    began = 0
    def share(self):
        return min(1, (time.monotonic() - self.began) / SECONDS)
    def start_move(self, position):
        self.start, self.target, self.began = self.position(), position, time.monotonic()
        Path("moving").touch()
    def is_moving(self):
        return self.share() < 1
    def position(self):
        at = [a + self.share() * (b - a) for a, b in zip(self.start, self.target)]
        Path("track.txt").write_text(json.dumps(at))
        return at
    def halt(self):
        self.start = self.target = self.position()
        self.began = 0
        Path("halted").touch()

drive(Stage())
"""


@pytest.mark.parametrize("upset", [None, signal.SIGINT, signal.SIGKILL])
def test_the_positioner_template_scans_and_halts_in_mid_move(upset):
    Path("stage.py").write_text(SLOW_STAGE.replace("SECONDS", "30" if upset else "0.02"))
    lab = Lab()
    process = lab.start(scanner="stage.py", PYTHONPATH=str(EXAMPLES))
    if upset:
        wait_until(Path("moving").exists)
        time.sleep(0.1)
        process.send_signal(upset)
    said = process.communicate(timeout=20)[0]
    assert "STILL BE MOVING" not in said
    if upset:
        assert Path("halted").exists()
        assert 0 < np.hypot(*lab.track()[-1, :2]) < 0.007
    else:
        assert_points_true(9)
