"""Scans that choose their own points, and stop by themselves. studies.py runs many more."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scripted_lab import cabin_wall
from support import CONFIGS, ROOT, places, read, result, run
from virtual_bench import along, inside


@pytest.mark.parametrize(("holes", "most"), [(6, 50), (51, 150)])
def test_the_cabin_wall_is_certain_from_few_points(holes, most):
    lab = cabin_wall(holes, 0)
    said = lab.acquire("--homed")
    found = lab.result()
    assert (found["ending"], found["trust"], len(found["leaks"])) == ("certain", "good", holes)
    assert found["steps"] <= most
    assert found["detection_limit_db"] < -20
    assert lab.errors()[0].max() < 0.002
    assert "Not certain yet" in said
    # The stored scan gives the same list, with no word of how it was made.
    assert (
        len(result("image", "out/scan.h5", "--no-cube", "--region=-0.5m:0.5m,-0.5m:0.5m", out="map")["leaks"]) == holes
    )


def test_an_empty_wall_says_how_quiet_it_is():
    limits = []
    for snr_db in (20, 40):
        lab = cabin_wall(0, 0, snr_db=snr_db, folder=str(snr_db))
        assert "Quiet" in lab.acquire("--homed")
        assert (lab.result()["leaks"], lab.result()["trust"]) == ([], "good")
        limits.append(lab.result()["detection_limit_db"])
    assert limits[0] - limits[1] == pytest.approx(20, abs=0.1)


def test_many_equal_leaks_are_not_taken_for_an_empty_wall_and_most_can_be_raised():
    lab = cabin_wall(25, 0, spread_db=0, frequency="22GHz", most=80)
    assert "Raise 'most'" in lab.acquire("--homed")
    assert (lab.result()["ending"], lab.result()["steps"]) == ("most", 80)
    assert lab.result()["trust"] != "good"
    del lab.bench["scan"]["most"]
    lab.acquire("--homed", "--resume")
    assert (lab.result()["ending"], len(lab.result()["leaks"])) == ("certain", 25)


def test_noise_ends_a_scan_that_cannot_reach_its_depth():
    lab = cabin_wall(2, 0, spread_db=3, snr_db=0, depth="30dB", most=300)
    assert "receiver's noise is the limit" in lab.acquire("--homed")
    assert (lab.result()["ending"], lab.result()["trust"], len(lab.result()["leaks"])) == ("noise", "doubtful", 2)
    assert lab.result()["steps"] < 150


@pytest.mark.parametrize("at", [7, 21, 36])
def test_a_killed_scan_resumes_to_the_same_leaks(at):
    whole, broken = (cabin_wall(16, 1, folder=name, frequency="18GHz:26GHz:11") for name in ("whole", "broken"))
    whole.acquire("--homed")
    broken.lab["fault"] = {"op": "measure", "at": at, "act": "kill emilens"}
    broken.acquire("--homed", code=-9)
    # The report is renewed after each batch.
    assert Path("broken/out/report.html").exists() == (at > 20)
    del broken.lab["fault"]
    broken.acquire("--resume")
    assert np.array_equal(read("broken/out/scan.h5", "field"), read("whole/out/scan.h5", "field"))
    assert broken.result()["leaks"] == whole.result()["leaks"]
    assert len(whole.result()["leaks"]) == 16


def test_the_batches_go_round_a_keep_out_box_and_a_resume_checks_a_new_one():
    box = {"x": "50mm:300mm", "y": "-600mm:200mm"}
    lab = cabin_wall(12, 2, scanner={"keep_out": [box]}, most=30)
    lab.acquire("--homed")
    moves = len(lab.track())
    lab.bench["scanner"]["keep_out"].append({"x": "-400mm:-100mm", "y": "-400mm:400mm"})
    assert "is unsafe" in lab.acquire("--resume", code=2)
    assert len(lab.track()) == moves
    lab.bench["scanner"]["keep_out"].pop()
    del lab.bench["scan"]["most"]
    lab.acquire("--resume")
    track = 1000 * lab.track()
    assert not inside(along(np.hstack([track[:-1], track[1:]])), (50, -600), (300, 200)).any()
    assert (track[:, 0] > 300).any()
    assert lab.errors()[0].max() < 0.002


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"size": "2m"}, "outside the travel"),
        ({"pitch": "10mm"}, "chooses its own points"),
        ({"until": "done"}, "certain"),
        ({"probe": "WR43"}, "WR43"),
    ],
)
def test_a_goal_that_cannot_be_is_refused_before_any_move(change, cause):
    lab = cabin_wall(1, 0, **change)
    assert cause in lab.acquire(code=2)
    assert len(lab.track()) == 1


def test_the_virtual_bench_scans_until_certain():
    found = result("acquire", CONFIGS / "acquire-until-certain.yaml", "--virtual")
    assert (found["ending"], found["simulated"], len(places(found["leaks"]))) == ("certain", True, 6)


def test_a_stored_journal_of_one_batch_goes_on():
    stored = ROOT / "tests/data/version-2"
    Path("out").mkdir()
    shutil.copy(stored / "growing-journal.bin", "out/journal.bin")
    run("convert", "out", "-o", "first.h5")
    Path("bench.yaml").write_text((stored / "growing.yaml").read_text().replace("most: 20", "most: 200"))
    found = result("acquire", "bench.yaml", "--virtual", "--resume")
    assert (found["ending"], len(found["leaks"])) == ("certain", 6)
    assert np.array_equal(read("out/scan.h5", "field")[..., :14], read("first.h5", "field"))
