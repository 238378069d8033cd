"""A controller that has lost its zero moves nothing until it is homed, or its zero is restored."""

import re
import time

import numpy as np
import pytest
from virtual_bench import Bench, along, inside, millimetres, stop_in_a_move, travelled, wait_until

UNDER_THE_PROBE = (0, 0, -100)
# Only a power cut resets it, and nobody need hear its greeting.
STEADY = {"reset_on_open": "never", "boot_time": "50ms"}
BRIEF = {"speed": "100mm/s", "boot_time": "0.1s", "timeout": "0.5s"}


def cut_power(bench, carried_to=None):
    bench.tell("reset")
    if carried_to is not None:
        bench.tell("carry " + " ".join(str(mm / 1000) for mm in carried_to))
        bench.tell("reset")
    time.sleep(0.2)


@pytest.mark.parametrize("scanner", ["grbl", "marlin"])
@pytest.mark.parametrize("heard", [True, False])
def test_a_reset_outranks_homed_until_the_zero_is_restored(scanner, heard):
    with Bench(scanner, habits=STEADY) as bench:
        bench.write(**BRIEF, approach_speed="50mm/s", keep_out=[{"x": "60mm:110mm", "y": "60mm:110mm"}])
        if heard:
            process = bench.start("--homed")
            wait_until(lambda: len(bench.track()) > 4)
            cut_power(bench)
            assert "is safe" not in process.communicate()[0]
        else:
            stop_in_a_move(bench, 4, flags=["--homed"])
            cut_power(bench)
        before = travelled(bench)
        for _ in range(2):
            said = bench.acquire("--resume", "--homed", code=2)
            assert "--zero-restored" in said
            assert "is safe" not in said
        assert travelled(bench) == before

        cut_power(bench, (0, 0, 0))
        assert "--zero-restored" in bench.acquire("--resume", "--homed", code=2)
        legs = len(bench.track())
        bench.acquire("--resume", "--zero-restored")
        assert bench.speeds()[legs : legs + 2] == pytest.approx([50, 100])
        assert not inside(along(bench.track()), (60, 60), (110, 110)).any()
        bench.assert_points_true(UNDER_THE_PROBE)
        assert "zero_restored" in bench.result()["warning_codes"]


def test_a_lost_zero_stays_lost_when_the_count_looks_right_again():
    with Bench(habits=STEADY) as bench:
        bench.write(**BRIEF)
        stop_in_a_move(bench, 4, flags=["--homed"])
        stopped_at = bench.position()
        cut_power(bench)
        bench.acquire("--resume", "--homed", code=2)
        # The user jogs until the controller shows where the scan stopped, which is twice as far out.
        bench.tell("carry " + " ".join(map(str, stopped_at * 2 / 1000)))
        assert "--zero-restored" in bench.acquire("--resume", "--homed", code=2)


def test_marlins_own_home_position_hides_no_reset_and_the_advice_lowers_no_probe():
    with Bench(
        "marlin", start=(-10, -15, 20), habits={**STEADY, "home_position": millimetres((-10, -15, 20))}
    ) as bench:
        bench.write(**BRIEF)
        bench.tell("reset")
        stop_in_a_move(bench, 4, flags=["--homed"])
        cut_power(bench)
        said = bench.acquire("--resume", "--homed", code=2)
        assert "has been reset" in said
        assert not re.search(r"\d mm|z = ", said)
        cut_power(bench, (-10, -15, 20))
        bench.acquire("--resume", "--zero-restored")
        bench.assert_points_true((0, 0, 20 - 100))
        assert along(bench.track())[:, 2].min() > 19.99


def test_a_diagonal_way_home_meets_no_keep_out():
    with Bench("marlin", start=(2, 2, 0), habits={**STEADY, "quick_home": True}) as bench:
        # Along either axis first, the way home would be clear.
        bench.write(**BRIEF, home=True, keep_out=[{"x": "12mm:20mm", "y": "10mm:22mm"}])
        stop_in_a_move(bench, 11)
        cut_power(bench)
        assert "unsafe" in bench.acquire("--resume", code=2)
        assert not inside(along(bench.track()), (12, 10), (20, 22)).any()
        cut_power(bench, (2, 2, bench.position()[2]))
        bench.acquire("--resume", "--zero-restored")
        bench.assert_points_true(UNDER_THE_PROBE)


def test_the_first_move_after_homing_is_slow():
    with Bench("marlin", start=(2, 2, 0), habits=STEADY) as bench:
        scan = {"size": "4mm", "pitch": "4mm", "distance": "100mm", "centre": ["3mm", "3mm"]}
        bench.write(**BRIEF, scan=scan, home=True, approach_speed=None)
        bench.acquire()
        legs = bench.track()
        driven = bench.speeds()[(legs[:, 6] == 0) & (legs[:, :3] != legs[:, 3:6]).any(axis=1)]
        assert driven[0] == pytest.approx(10)
        assert driven.max() == pytest.approx(100)


def test_an_axis_that_brakes_slowly_keeps_its_position():
    with Bench(habits={**STEADY, "braking_time": "4s"}) as bench:
        bench.write(**BRIEF)
        assert "STILL BE MOVING" not in stop_in_a_move(bench, 1, flags=["--homed"])
        assert not bench.moving()
        bench.acquire("--resume", "--homed")
        bench.assert_points_true(UNDER_THE_PROBE)


def test_levelling_that_homing_switches_on_is_switched_off():
    with Bench("marlin", habits={**STEADY, "bed_slope": "2%", "levels_after_homing": True}) as bench:
        bench.write(home=True, boot_time="0.1s")
        bench.acquire()
        bench.assert_points_true(UNDER_THE_PROBE)


def test_grblhals_numbered_alarm_is_an_alarm():
    with Bench(start=(-50, -50, -1), habits={**STEADY, "dialect": "grblhal", "boots_locked": True}) as bench:
        cut_power(bench)
        frame = {"origin": millimetres((-100, -100, -101)), "boot_time": "0.1s"}
        bench.write(**frame)
        assert "locked in Alarm" in bench.acquire("--homed", code=2)
        bench.write(home=True, **frame)
        bench.acquire()
        bench.assert_points_true((-100, -100, -101))


def test_a_feed_override_that_was_left_on_speeds_up_no_move():
    with Bench(habits={**STEADY, "feed_override": "200%"}) as bench:
        bench.write(**BRIEF)
        bench.acquire("--homed")
        assert np.max(bench.speeds()) == pytest.approx(100)


def test_an_old_grbl_is_named_as_the_cause():
    with Bench(habits={**STEADY, "dialect": "grbl-0.9"}) as bench:
        bench.write(**BRIEF)
        said = bench.acquire("--homed", code=2)
        assert "GRBL 0.9" in said
        assert "--resume" not in said
        assert travelled(bench) == 0
