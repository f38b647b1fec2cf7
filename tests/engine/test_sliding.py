"""The two methods that work on sliding windows, under every kind of budget."""

import numpy as np
import pytest
from scipy.signal import resample_poly
from windowed_oracle import run_stage

from rtdenoise import Denoiser, denoise
from rtdenoise.engine.jit import kernel
from rtdenoise.engine.packets.sliding import blend, cut, give, is_due, new_sliding, take
from rtdenoise.evaluation.noise import make_noise

each_method = pytest.mark.parametrize("method", ["packet", "dwt-emd"])
BARE = {"baseline": False, "mains": None}


@kernel
def pass_through(s, window, row):
    start = 0
    while start < len(row):
        stop = take(s, 0, row, start, len(row))
        if is_due(s, 0):
            blend(s, 0, window[cut(s, 0, window) :])
        give(s, 0, row, start, stop)
        start = stop


@pytest.mark.parametrize(("delay", "hop"), [(1, 1), (5, 3), (34, 8), (200, 20)])
def test_untouched_windows_join_into_a_pure_delay(delay, hop):
    x = np.random.default_rng(0).standard_normal(3000)
    y = x.copy()
    pass_through(new_sliding(1, delay, hop, 64, 32, 256), np.zeros(256), y)
    assert y[delay:] == pytest.approx(x[:-delay])


@each_method
@pytest.mark.parametrize("fs", [100, 513.625, 2000])
@pytest.mark.parametrize("budget", [None, 50, 100, 1000])
def test_chunks_and_other_channels_change_nothing(ecg, method, fs, budget):
    delay = Denoiser(fs, 1, method, budget, **BARE).delay
    assert budget is None or delay <= (budget - 5) * fs / 1000
    x = np.stack([ecg[: delay + 1500], ecg[9000 : delay + 10500]])
    alone = run_stage(method, x[1], fs, budget)[:1500]
    for chunk in (1, 37):
        assert np.array_equal(run_stage(method, x, fs, budget, chunk)[1, :1500], alone)


@each_method
@pytest.mark.parametrize("budget", [None, 100])
@pytest.mark.parametrize(("gain", "offset"), [(1e-3, 0), (200, 1024), (1, 300)])
def test_units_and_offsets_change_nothing(ecg, method, budget, gain, offset):
    x = ecg[:8000]  # quantised, so that it has the ties on which rounding could tip a decision
    scaled = denoise(gain * x + offset, 360, 1, method, budget, **BARE)
    expected = denoise(x, 360, 1, method, budget, **BARE)
    assert (scaled - offset) / gain == pytest.approx(expected, abs=1e-6)


@each_method
@pytest.mark.parametrize("budget", [None, 100])
def test_flat_and_railed_input_comes_out_as_it_went_in(method, budget):
    x = np.repeat([0.0, 5.0, -5.0], 4000)
    y = denoise(x, 360, 1, method, budget, **BARE)
    assert np.isfinite(y).all()
    for plateau in (slice(1500, 2500), slice(5500, 6500), slice(9500, None)):
        assert y[plateau] == pytest.approx(x[plateau], abs=1e-6)


@each_method
@pytest.mark.parametrize("fs", [250, 360, 1000])
def test_at_100_ms_it_nears_its_natural_gain_without_seams(ecg, method, fs):
    clean = resample_poly(ecg[: 360 * 30], fs, 360)
    noisy = clean + 0.3 * make_noise("white", len(clean), fs)
    natural, short = (denoise(noisy, fs, 1, method, ms, **BARE) - clean for ms in (None, 100))
    assert natural.std() < 0.3 * 10 ** (-4 / 20)
    assert short.std() < natural.std() * 10 ** (1 / 20)
    hop = {"packet": fs // 100, "dwt-emd": (95 * fs // 1000 + 1) // 3}[method]
    steps = np.diff(short)[: len(short) // hop * hop - hop].reshape(-1, hop).std(axis=0)
    assert steps.max() < 1.5 * steps.min()
