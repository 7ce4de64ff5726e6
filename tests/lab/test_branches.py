import numpy as np
import pytest

from soilbayes.lab.specimens.branches import compression_branches, shear_branches


def runs(branch):
    return [str(name) for name in branch[np.r_[True, branch[1:] != branch[:-1]]]]


@pytest.mark.parametrize("noise", [0, 0.5, 5])
@pytest.mark.parametrize("count", [400, 20_000])
def test_a_loop_is_found_through_jitter(noise, count):
    time = np.linspace(0, 4, count)
    stress = np.interp(time, [0, 1, 2, 3, 4], [0, 800, 100, 800, 1600])
    branch, cycle = compression_branches(stress + np.random.default_rng(1).normal(0, noise, count), count)
    assert runs(branch) == ["loading", "unloading", "reloading", "loading"]
    expected = np.select([time <= 1, time <= 2, time <= 3], ["loading", "unloading", "reloading"], "loading")
    assert np.mean(branch == expected) > 0.97
    assert cycle[-1] == 1


def test_held_steps_with_jitter_and_a_dropout_are_all_loading():
    stress = np.repeat([12.5, 25, 50, 100, 200, 400], 500) + np.random.default_rng(2).normal(0, 0.8, 3000)
    stress[2200] = 0
    assert runs(compression_branches(stress, 3000)[0]) == ["loading"]


def test_a_small_early_loop_and_blanks():
    stress = np.array([0, 25, 50, np.nan, 25, 50, 100, 6400, 100])
    branch, cycle = compression_branches(stress, 9)
    assert "".join(name[0] for name in branch) == "llllurllu"
    assert cycle.tolist() == [0, 0, 0, 0, 1, 1, 1, 1, 2]


def test_softening_and_a_backward_step_are_loading_but_a_loop_is_not():
    strain = np.array([0, 1, 2, 1.9, 4, 3.9, 3.7, 3.9, 4, 8, 12]) / 100
    q = np.array([0, 200, 280, 281, 300, 200, 20, 200, 295, 250, 200.0])
    assert "".join(name[0] for name in shear_branches(strain, q, 11)[0]) == "llllluurrll"
