"""The baseline stage, around a stage that only delays."""

import numpy as np
import pytest

from rtdenoise.engine.baseline import with_baseline
from rtdenoise.engine.settings import Settings
from rtdenoise.engine.stage import BLOCK, Stage, new_block


def remove(x, fs=360, ahead_s=0.095):
    delay, block = round(ahead_s * fs), new_block(1)
    late = np.r_[np.zeros(delay), x]
    fed, out = np.r_[x, np.full(delay, x[-1])], []

    def run(block, n):
        block[0, :n] = late[len(out) * BLOCK :][:n]

    stage = with_baseline(Stage(delay, run, (), list), Settings(fs))
    assert stage.delay == delay
    for start in range(0, len(fed), BLOCK):
        n = min(BLOCK, len(fed) - start)
        block[0, :n] = fed[start : start + n]
        stage.run(block, n)
        out.append(block[0, :n].copy())
    return np.concatenate(out)[delay:]


def beats(fs, st=0.0):
    """Thirty seconds at 70 a minute; return the signal and the time since each R peak."""
    t = (np.arange(30 * fs) / fs + 0.3) % (60 / 70) - 0.3
    waves = [(0.15, -0.18, 0.025), (1.5, 0, 0.012), (-0.3, 0.03, 0.01), (0.35, 0.28, 0.045)]
    x = sum(height * np.exp(-(((t - at) / width) ** 2) / 2) for height, at, width in waves)
    x += 0.005 * np.random.default_rng(0).standard_normal(len(t))
    return x + st * ((t > 0.05) & (t < 0.28)), t


def st_level(x, t):
    x, t = x[len(x) // 4 :], t[len(x) // 4 :]
    return x[abs(t - 0.11) < 0.01].mean() - x[abs(t + 0.08) < 0.01].mean()


@pytest.mark.parametrize("fs", [100, 360, 2000])
@pytest.mark.parametrize("ahead_s", [0.02, 0.095, 0.3, 1, 7])
def test_st_segment_is_kept(fs, ahead_s):
    for st in (0, 0.2, -0.2):
        x, t = beats(fs, st)
        assert st_level(remove(x, fs, ahead_s), t) == pytest.approx(st_level(x, t), abs=0.015)


@pytest.mark.parametrize("ahead_s, left", [(0.095, 0.45), (1, 0.15)])
def test_wander_is_removed(ahead_s, left):
    x, _ = beats(360)
    wander = 0.5 * np.sin(2 * np.pi * 0.15 * np.arange(len(x)) / 360)
    assert np.std((remove(x + wander, 360, ahead_s) - x)[1080:-720]) < left * wander.std()


def test_recovers_from_an_electrode_step_in_three_seconds():
    x, _ = beats(360)
    y = remove(x + 300.0 * (np.arange(len(x)) > 3600))
    assert abs(y - x)[3600 + 1080 :].max() < 0.05


def test_a_pulse_leaves_no_undershoot():
    x = 0.005 * np.random.default_rng(0).standard_normal(3600)
    x[1800:1836] += 3
    assert abs(remove(x) - x).max() < 0.02


def test_off_means_the_stage_itself():
    stage = Stage(3, print, (), list)
    assert with_baseline(stage, Settings(360, baseline=False)) is stage
