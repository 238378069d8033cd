"""The habits of real controllers, each of which once made a scan unsafe or wrong."""

import json
import os
import pty
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from support import CONFIGS, ROOT, read, relative_error, result
from virtual_bench import ARDUINO, Bench, along, inside, millimetres, stop_in_a_move, travelled, wait_until

# With no z travel, the scan's z = 0 lies `distance` under where the probe stands.
UNDER_THE_PROBE = (0, 0, -100)
LOCKED = {**ARDUINO, "boots_locked": True}
SCAN_ABOUT_ORIGIN = {"size": "20mm", "pitch": "10mm", "distance": "100mm"}


@pytest.mark.parametrize("scanner", ["grbl", "marlin"])
def test_a_capped_feed_is_waited_for_and_no_move_is_sent_twice(scanner):
    with Bench(scanner, habits={**ARDUINO, "top_speed": "60mm/s"}) as bench:
        bench.write(timeout="0.3s", scan={**SCAN_ABOUT_ORIGIN, "size": "10mm", "centre": ["105mm", "5mm"]})
        bench.acquire()
        assert travelled(bench) == pytest.approx(100 + 30 + np.hypot(100, 10), abs=0.1)
        bench.assert_points_true(UNDER_THE_PROBE)
        assert "speed_capped" in bench.result()["warning_codes"]


@pytest.mark.parametrize("scanner", ["grbl", "marlin"])
def test_a_greeting_after_a_reconnection_ends_the_scan(scanner):
    with Bench(scanner, habits=ARDUINO) as bench:
        bench.write(timeout="0.3s", speed="60mm/s")
        process = bench.start()
        wait_until(bench.moving)
        bench.tell("silence 3")
        said = process.communicate()[0]
        assert len(bench.track()) == 2
        assert process.returncode == 1, said
        assert "lost its position" in bench.acquire("--resume", code=2)


@pytest.mark.parametrize("scanner", ["grbl", "marlin"])
def test_a_second_run_finds_the_same_zero_and_an_unhomed_zero_is_not_called_safe(scanner):
    with Bench(scanner, habits=ARDUINO) as bench:
        # The box also lies on the straight way back.
        bench.write(
            keep_out=[{"x": "70mm:110mm", "y": "70mm:110mm"}, {"x": "18mm:22mm", "y": "25mm:40mm"}],
            scan={**SCAN_ABOUT_ORIGIN, "size": "30mm", "centre": ["45mm", "45mm"]},
        )
        said = bench.acquire(out="first") + bench.acquire()
        points = along(bench.track())
        assert not inside(points, (70, 70), (110, 110)).any()
        assert not inside(points, (18, 25), (22, 40)).any()
        assert np.abs(bench.position()).max() < 0.01
        bench.assert_points_true(UNDER_THE_PROBE)
        assert "is safe" not in said + bench.acquire("--dry-run", out="dry")
        assert bench.result()["warning_codes"] == bench.result("dry")["warning_codes"] == ["zero_assumed"]
        assert "is safe" in bench.acquire("--homed", out="vouched")


@pytest.mark.parametrize(("answer", "code"), [("n", 1), ("y", 0)])
def test_a_person_is_asked_before_an_unhomed_first_move(answer, code):
    with Bench(habits=ARDUINO) as bench:
        bench.write()
        keyboard, terminal = pty.openpty()
        process = bench.start(stdin=terminal)
        assert "not homed" in process.stdout.readline()
        time.sleep(0.2)
        assert travelled(bench) == 0
        os.write(keyboard, f"{answer}\n".encode())
        process.communicate()
        assert (process.returncode, travelled(bench) > 0) == (code, answer == "y")


@pytest.mark.parametrize(("scanner", "start"), [("grbl", (-200, -150, -40)), ("marlin", (150, 100, 0))])
def test_ctrl_c_stops_homing(scanner, start):
    with Bench(scanner, start=start, habits={**ARDUINO, "homing_speed": "50mm/s"}) as bench:
        bench.write(home=True)
        said = stop_in_a_move(bench, 1)
        time.sleep(0.3)
        assert not bench.moving()
        assert travelled(bench) < 30
        assert "STILL BE MOVING" not in said


@pytest.mark.parametrize("scanner", ["grbl", "marlin"])
def test_a_stop_that_is_not_confirmed_is_said_loudly(scanner):
    with Bench(scanner, habits=ARDUINO) as bench:
        bench.write(speed="5mm/s", timeout="0.5s")
        process = bench.start()
        wait_until(bench.moving)
        bench.tell("silence 20")
        process.send_signal(signal.SIGINT)
        assert "MAY STILL BE MOVING" in process.communicate()[0]
        assert bench.moving()


def test_the_lift_of_marlins_homing_is_undone():
    with Bench("marlin", start=(60, 70, 25), habits=ARDUINO) as bench:
        bench.write(home=True, speed="100mm/s")
        stop_in_a_move(bench, 8)
        bench.acquire("--resume")
        bench.assert_points_true((0, 0, 25 - 100))
        assert bench.position()[2] == pytest.approx(25, abs=0.01)


def test_a_height_that_is_lost_in_homing_is_not_guessed():
    with Bench("marlin", start=(150, 100, 25), habits={**ARDUINO, "homing_speed": "100mm/s"}) as bench:
        bench.write(home=True)
        stop_in_a_move(bench, 2)
        assert "height is lost" in bench.acquire("--resume", code=2)
        bench.tell("carry 0.1 0.1 0.025")
        bench.acquire("--resume", "--zero-restored")
        bench.assert_points_true((0, 0, 25 - 100))


def test_grbls_homing_of_z_is_undone_or_said():
    with Bench(start=(-50, -50, -40), habits=LOCKED) as bench:
        origin = millimetres((-100, -100, -140))
        bench.write(home=True, origin=origin)
        bench.acquire(out="no-z")
        assert bench.result("no-z")["warning_codes"] == ["height_assumed"]
        bench.write(home=True, origin=origin, travel={"x": "0mm:90mm", "y": "0mm:90mm", "z": "100mm:120mm"})
        bench.acquire()
        bench.assert_points_true((-100, -100, -140))
        assert bench.result()["warnings"] == []


def test_a_resume_never_joins_two_heights():
    with Bench(start=(0, 0, -40), habits=ARDUINO) as bench:
        bench.write(speed="50mm/s")
        stop_in_a_move(bench, 3)
        bench.write(home=True)
        for _ in range(2):
            assert "moved z" in bench.acquire("--resume", code=2)


def test_a_leftover_g92_and_bed_levelling_shift_nothing():
    with Bench("marlin", habits={"work_shift": "20mm", "bed_slope": "2%"}) as bench:
        bench.write()
        assert "G92" in bench.acquire("--homed", code=1)
        assert travelled(bench) == 0
        bench.write(home=True)
        bench.acquire()
        bench.assert_points_true(UNDER_THE_PROBE)


@pytest.mark.parametrize("scanner", ["grbl", "marlin"])
def test_a_bootloader_is_left_alone(scanner):
    with Bench(scanner, habits={**ARDUINO, "boot_time": "0.9s", "bootloader": True}) as bench:
        bench.write(timeout="2s")
        bench.acquire()
        bench.assert_points_true(UNDER_THE_PROBE)


@pytest.mark.parametrize(
    ("name", "scanner", "family", "start"),
    [
        ("vna", "grbl", "keysight-pna", (-250, -250, -20)),
        ("analyser", "grbl", "rs-fsv", (-250, -250, -20)),
        ("scope", "marlin", "keysight-infiniivision", (90, 80, 30)),
    ],
)
def test_the_shipped_files_work_on_a_machine_with_homing(name, scanner, family, start):
    with Bench(scanner, family, start, habits={**LOCKED, "speedup": 200}) as bench:
        text = (CONFIGS / f"acquire-{name}.yaml").read_text().replace("drift: {every: 100}", "")
        for address in (bench.instrument_address, bench.scanner_address):
            text = text.replace("# address:", f"address: {address} #", 1)
        Path("bench.yaml").write_text(text.replace("8GHz:12GHz:11", "1GHz:2GHz:2"))
        assert "is safe" in bench.acquire()
        # These two are about the signals of this bench, which are not the example's.
        assert set(bench.result()["warning_codes"]) <= {"reference_level", "clipped"}
        if name == "vna":
            bench.assert_points_true((-250, -250, -151))


def test_each_advice_on_an_alarm_leads_on():
    with Bench(start=(-50, -50, -1), alarm_at=4, habits={**LOCKED, "reset_on_open": "after-hang-up"}) as bench:
        frame = {"origin": millimetres((-100, -100, -101)), "travel": {"x": "0mm:90mm", "y": "0mm:90mm"}}
        bench.write(**frame)
        assert "Set 'home: true'" in bench.acquire(code=2)
        bench.write(home=True, **frame)
        assert "ALARM:1" in bench.acquire(code=1)
        bench.acquire("--resume")
        bench.assert_points_true((-100, -100, -101))


def test_homing_through_a_keep_out_box_is_refused():
    with Bench("marlin", start=(5, 5, 0), habits=ARDUINO) as bench:
        bench.write(home=True, speed="50mm/s", keep_out=[{"x": "5mm:15mm", "y": "25mm:60mm"}])
        stop_in_a_move(bench, 8)
        assert "Homing from where the scan stopped is unsafe" in bench.acquire("--resume", code=2)
        assert not inside(along(bench.track()), (5, 25), (15, 60)).any()


def test_closing_the_port_resets_nothing_and_links_are_followed():
    with Bench(habits={**ARDUINO, "reset_on_open": "after-hang-up"}) as bench:
        Path("by-id").symlink_to(bench.scanner_address.removeprefix("serial://"))
        bench.write(address=f"serial://{Path('by-id').absolute()}", speed="50mm/s")
        stop_in_a_move(bench, 3)
        bench.acquire("--resume")
        bench.assert_points_true(UNDER_THE_PROBE)


def test_released_motors_are_warned_of():
    with Bench(habits={**ARDUINO, "releases_motors": True}) as bench:
        bench.write()
        assert "$1=255" in bench.acquire()


@pytest.mark.parametrize("dialect", ["klipper", "prusa"])
def test_firmware_without_a_quick_stop_scans_and_stops(dialect):
    with Bench("marlin", habits={**ARDUINO, "dialect": dialect}) as bench:
        bench.write()
        bench.acquire(out="whole")
        bench.assert_points_true(UNDER_THE_PROBE, "whole")
        bench.write(speed="5mm/s")
        assert "STILL BE MOVING" not in stop_in_a_move(bench, len(bench.track()))
        assert not bench.moving()


@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_unfinished_journal_of_each_version_resumes(version):
    stored = ROOT / f"tests/data/version-{version}"
    Path("out").mkdir()
    shutil.copy(stored / "unfinished-journal.bin", "out/journal.bin")
    resumed = result("acquire", ROOT / "tests/data/version-1/bench.yaml", "--virtual", "--resume")
    assert (resumed["complete"], resumed["points"]) == (True, 64)
    assert (
        Path("out/journal.bin").read_bytes()[12:].startswith((stored / "unfinished-journal.bin").read_bytes()[12:-200])
    )
    whole = ROOT / "tests/data/version-1/scan.h5"
    assert np.array_equal(read("out/scan.h5", "position"), read(whole, "position"))
    # The scene has 40 dB of noise, drawn anew for the later points.
    assert relative_error(read("out/scan.h5", "field"), read(whole, "field")) < 0.02
    assert np.array_equal(read("out/scan.h5", "field")[..., :10], read(whole, "field")[..., :10])
    assert json.loads(Path("out/result.json").read_text())["instrument_state"]["averaging"] == "0"
