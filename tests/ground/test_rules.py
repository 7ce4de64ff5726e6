"""The rules that every site must keep, on a few random sites. tests/studies/rules.py tries hundreds."""

from functools import cache

import pytest

from tests.ground.rules import RULES, trial

made = cache(trial)


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.__name__)
@pytest.mark.parametrize("seed", [1, 3, 11])
def test_rule(rule, seed):
    assert (rule(*made(seed, seed % 3 > 0, 20)) or 0) <= 1
