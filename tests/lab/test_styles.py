"""Simulated tests in many laboratories' styles: the first files of the study in tests/studies/reading.py."""

from collections import Counter

from tests.studies.reading import outcome


def test_no_style_is_misread(tmp_path):
    outcomes = {
        seed: outcome(seed, tmp_path)
        for seed in (*range(120), 70380, 70481, 71392, 90738, 91917, 150012, 201628, 201888)
    }
    assert {seed: details for seed, (result, details) in outcomes.items() if result == "misread"} == {}
    counts = Counter(result for result, _ in outcomes.values())
    assert counts["read unaided"] > 25 and counts["refused"] < 4
