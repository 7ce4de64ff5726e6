"""Simulated tests in many laboratories' styles: the first files of the study in tests/studies/reading.py."""

from collections import Counter

from tests.studies.reading import GOOD, outcome


def test_every_style_ends_with_the_true_values_or_a_refusal(tmp_path):
    outcomes = {seed: outcome(seed, tmp_path) for seed in range(150)}
    assert {seed: one for seed, one in outcomes.items() if one[0] not in GOOD} == {}
    assert Counter(result for result, _ in outcomes.values())["read unaided"] > 60
