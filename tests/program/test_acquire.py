import json
import random
import resource
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from support import (
    CONFIGS,
    PROGRAM,
    distances,
    kernel,
    places,
    read,
    refused,
    relative_error,
    result,
    run,
)
from virtual_bench import wait_until

SMALL = """
instrument: {kind: vna, frequency: 9GHz:10GHz:3, timeout: 0.3s}
scanner: {kind: grbl, speed: 5m/s, settle: 0s, travel: {x: -1m:1m, y: -1m:1m}}
scan: {size: 50mm, pitch: 10mm, distance: 100mm}
retries: 1
virtual:
  holes: [{x: 5mm, y: 0mm}]
"""
VIRTUAL = ["acquire", "bench.yaml", "--virtual"]


def bench(text=SMALL):
    Path("bench.yaml").write_text(text)


def assert_true_values(folder):
    expected = [1e-6 * kernel(read(f"{folder}/scan.h5", "position"), [[0.005, 0]], f) for f in (9e9, 9.5e9, 1e10)]
    assert relative_error(read(f"{folder}/scan.h5", "field"), expected) < 1e-5


@pytest.mark.parametrize(
    ("name", "command", "truth", "reach"),
    [
        ("vna", "image", [[-50, 40], [60, 20], [0, -60]], 0.5),
        ("analyser", "image", [[-40, 30], [50, -20]], 0.5),
        ("scope", "dipoles", [[-4, 3], [5, -2]], 0.1),
    ],
)
def test_each_example_reaches_its_sources(name, command, truth, reach):
    assert result("acquire", CONFIGS / f"acquire-{name}.yaml", "--virtual", out="scan")["warnings"] == []
    found = result(command, "scan/scan.h5")
    sources = 1000 * places(found["leaks"] if command == "image" else found["frequencies"][0]["dipoles"])
    assert len(sources) == len(truth)
    assert distances(truth, sources).min(1).max() < reach


def test_fifty_kills_lose_and_repeat_nothing():
    bench(SMALL.replace("size: 50mm", "size: 400mm"))
    chance, journal, kept = random.Random(1), Path("out/journal.bin"), b""
    for kill in range(50):
        process = subprocess.Popen([PROGRAM, *VIRTUAL, "--resume", "-o", "out"])
        while kill % 5 and process.poll() is None and (not journal.exists() or journal.stat().st_size <= len(kept)):
            time.sleep(0.002)
        time.sleep(chance.uniform(0, 0.05))
        process.kill()
        assert process.wait() == -signal.SIGKILL
        now = journal.read_bytes() if journal.exists() else b""
        assert now.startswith(kept)
        kept = now
    assert "unfinished" in run("image", "out", "--no-fit", "-o", "partial").stderr
    journal.write_bytes(kept + kept[-40:-3])
    assert result(*VIRTUAL, "--resume")["points"] == 41 * 41
    assert journal.read_bytes().startswith(kept)
    assert len(np.unique(read("out/scan.h5", "position"), axis=0)) == 41 * 41
    assert_true_values("out")


def test_a_full_disk_stops_the_scan_and_resume_finishes_it():
    bench()
    full = run(
        *VIRTUAL, "-o", "out", code=1, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
    )
    assert "cannot be written" in full.stderr
    assert "--resume" in refused(*VIRTUAL, "-o", "out")
    bench(SMALL.replace("10GHz:3", "11GHz:3"))
    assert "settings have changed" in refused(*VIRTUAL, "--resume", "-o", "out")
    bench()
    assert result(*VIRTUAL, "--resume")["points"] == 36
    assert_true_values("out")


@pytest.mark.parametrize("kind", ["silence", "dropped-link", "short-block"])
def test_a_link_fault_is_retried_a_bounded_number_of_times(kind):
    bench(SMALL + f"  fault: {{kind: {kind}, at: 7}}\n")
    assert result(*VIRTUAL)["reconnections"] == 1
    assert_true_values("out")
    bench(SMALL + f"  fault: {{kind: {kind}, at: 7, persists: true}}\n")
    assert "after 6 of 36" in run(*VIRTUAL, "-o", "dead", code=1).stderr


@pytest.mark.parametrize("scanner", ["grbl", "marlin"])
@pytest.mark.parametrize("kind", ["instrument-error", "alarm", "reset", "clipped-move"])
def test_a_device_fault_stores_no_wrong_value(scanner, kind):
    bench(SMALL.replace("grbl", scanner) + f"  fault: {{kind: {kind}, at: 7}}\n")
    assert "after 6 of 36" in run(*VIRTUAL, "-o", "out", code=1).stderr
    assert_true_values("out")


def test_ctrl_c_saves():
    bench(SMALL.replace("5m/s", "50mm/s"))
    process = subprocess.Popen([PROGRAM, *VIRTUAL, "-o", "out"])
    # The journal can be read once it holds a point.
    wait_until(lambda: subprocess.run([PROGRAM, "info", "out"], capture_output=True, check=False).returncode == 0)
    process.send_signal(signal.SIGINT)
    assert process.wait(10) == 1
    assert not json.loads(Path("out/result.json").read_text())["complete"]
    assert_true_values("out")


def test_drift_is_removed():
    bench(SMALL.replace("100mm}", "100mm, drift: {every: 10}}") + "  drift: {level: 1dB, phase: 60deg}\n")
    assert result(*VIRTUAL)["drift"]["phase_deg"] == pytest.approx(60, abs=2)
    expected = 1e-6 * kernel(read("out/scan.h5", "position"), [[0.005, 0]], 9e9)
    assert relative_error(read("out/scan.h5", "field")[0], expected) < 1e-4


def test_scope_options_and_lost_coherence():
    scope = (CONFIGS / "acquire-scope.yaml").read_text().replace("size: 20mm", "size: 4mm")
    bench(scope.replace("keep_records: false", "keep_records: true\n  overlap_moves: true"))
    result(*VIRTUAL)
    assert read("out/records/step-000000.h5", "records").shape[1] < 32
    run("correlate", *sorted(Path("out/records").iterdir()), "--frequency", "400MHz", "-o", "again.h5")
    assert relative_error(read("again.h5", "field"), read("out/scan.h5", "field")) < 1e-5
    bench(scope + "  fault: {kind: separate-triggers, persists: true}\n")
    assert "Coherence is lost" in run(*VIRTUAL, "-o", "lost").stderr


def test_unsafe_benches_are_refused_before_any_move():
    for old, new, words in [
        ("x: -1m:1m", "x: -1m:20mm", "outside the travel limits"),
        ("settle: 0s", "keep_out: [{name: post, x: 7mm:8mm, y: 4mm:6mm}]", "meets the keep-out 'post'"),
        ("kind: vna", 'kind: vna, bandwidth: "1kHz;*RST"', "not a unit"),
        ("", "", "no 'address'"),
    ]:
        bench(SMALL.replace(old, new) if old else SMALL)
        assert words in refused("acquire", "bench.yaml", "-o", "out")
    assert result("acquire", "bench.yaml", "--dry-run")["steps"] == 36
    bench((CONFIGS / "acquire-analyser.yaml").read_text().replace("reference: 10dB", "reference: -6dB"))
    assert (
        "pre-scan"
        in subprocess.run([PROGRAM, *VIRTUAL, "-o", "weak"], capture_output=True, text=True, check=False).stderr
    )
