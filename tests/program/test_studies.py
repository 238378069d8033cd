"""A few cases of each study that `./run accuracy` runs."""

import pytest
import trials


@pytest.mark.parametrize(
    ("trial", "seeds", "never"),
    [
        (trials.verdict, 12, ["false_pass", "false_fail"]),
        (trials.unlike_pair, 6, ["fix", "vanished"]),
        (trials.hard_scan, 6, ["good_and_wrong"]),
        (trials.certain_scene, 1, ["stopped_with_a_leak_missing"]),
    ],
    ids=["verdicts", "pairs", "hard", "certainty"],
)
def test_no_case_is_confidently_wrong(trial, seeds, never):
    assert [(seed, key) for seed in range(seeds) for key, hit in trial(seed).items() if key in never and hit] == []
