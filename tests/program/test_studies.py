"""A few cases of each study that `./run accuracy` runs."""

import list_trials
import pytest
import trials
import verdict_trials


@pytest.mark.parametrize(
    ("trial", "seeds", "never"),
    [
        (verdict_trials.product, 3, ["false_pass", "false_fail"]),
        (trials.unlike_pair, 6, ["fix", "vanished"]),
        (trials.hard_scan, 6, ["good_and_wrong"]),
        (list_trials.large_wall, 2, ["missed", "false"]),
        (trials.certain_scene, 1, ["stopped_with_a_leak_missing"]),
    ],
    ids=["products", "pairs", "hard", "many", "certainty"],
)
def test_no_case_is_confidently_wrong(trial, seeds, never):
    assert [(seed, key) for seed in range(seeds) for key, hit in trial(seed).items() if key in never and hit] == []


def test_verdicts_are_given_and_none_is_wrong():
    cases = [verdict_trials.device(seed) for seed in range(20)]
    total = {key: sum(case[key] for case in cases) for key in cases[0]}
    assert total["false_pass"] == total["false_fail"] == 0
    assert total["within_uncertainty"] >= 0.9 * total["with_levels"]
    assert total["of_those_decided"] >= 0.8 * total["full_and_clear"] > 0
