"""What the oracles of `packet` and `dwt-emd` have in common."""

import numpy as np

from rtdenoise.engine import methods
from rtdenoise.engine.settings import Settings
from rtdenoise.engine.stage import BLOCK, new_block


def binned(c):
    """Magnitudes as the engine's histogram holds them: the centres of 32 bins to the octave."""
    mantissa, exponent = np.frexp(abs(c))
    return np.ldexp((np.floor(mantissa * 64) + 0.5) / 64, exponent)


def deviation(magnitudes):
    return np.quantile(magnitudes, 0.5, method="higher") / 0.6745


def cross_faded(method, x, hop):
    """Apply `method` to a strip of eight hops at every hop, and join the middles.

    Return the result, and the part of it that whole strips cover.
    """
    y, fade = np.zeros(len(x)), 1 - abs(np.arange(0.5 - hop, hop)) / hop
    for start in range(0, len(x) - 8 * hop + 1, hop):
        strip = method(x[start : start + 8 * hop])
        y[start + 3 * hop : start + 5 * hop] += fade * strip[3 * hop : 5 * hop]
    return y, slice(4 * hop, start + 3 * hop)


def run_stage(method, x, fs=360, budget=None, chunk=BLOCK, **options):
    """A method alone, on samples shaped (n,) or (channels, n). The last `delay` results are NaN."""
    rows = np.atleast_2d(x)
    stage = methods.build(Settings(fs, len(rows), method, budget, False, None, **options))
    block, y = new_block(len(rows)), np.full((len(rows), rows.shape[1] + stage.delay), np.nan)
    for start in range(0, rows.shape[1], chunk):
        n = min(chunk, rows.shape[1] - start)
        block[:, :n] = rows[:, start : start + n]
        stage.run(block, n)
        y[:, start : start + n] = block[:, :n]
    return y[:, stage.delay :].reshape(x.shape)
