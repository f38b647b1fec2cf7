"""The kernel of `auto`: puts samples on the 360 Hz grid, filters them there, and comes back.

Only the *change* that the filter makes is resampled. Where it changes nothing, the output is the
input exactly, at any rate.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from rtdenoise.engine.auto.bands import split
from rtdenoise.engine.auto.layout import BANDS, GRID_HZ, HISTORY, HOP, KNOTS, LEVELS, F
from rtdenoise.engine.auto.network import remember, steer
from rtdenoise.engine.auto.observe import observe_newest, observe_output
from rtdenoise.engine.jit import helper, inner, kernel
from rtdenoise.engine.mad import MAD_TO_SIGMA
from rtdenoise.engine.stage import Floats

LIMIT = 1e15  # the grid is float32, and its squares must stay finite
RECENT = 16  # grid results kept for interpolation

# Fuzz is the second band and a little of the third: too fine to be taken for a wave of the ECG.
FUZZ = np.array([0, 1, 0.35, 0, 0, 0], F)
WHITE_FUZZ = F(0.023)  # its power in white noise, over the squared roughness
BURST_FROM, BURST_FULL = F(0.15), F(0.3)  # its power beyond that, over the output's
BURST_LEFT = F(0.75)

# What the change of rate remembers. A result is the grid sample, the change, and the finest cut.
BRIDGE = np.dtype(
    [
        ("taken", np.int64),
        ("made", np.int64),
        ("previous", np.float64),
        ("sum", np.float64),
        ("results", np.float64, (RECENT, 3)),
    ]
)


def delay_for(lag: int, fs: float) -> int:
    """The least delay at `fs` that leaves the grid `lag` samples of look-ahead."""
    if fs == GRID_HZ:
        return lag
    ratio = GRID_HZ / fs
    return math.ceil((lag + 1 + max(1 - ratio, 0) / 2) / ratio + 1e-6)


@cache
def white_roughness(fs: float) -> float:
    """What the grid's running MAD reads when the input is white noise of unit deviation."""
    ratio, grid = GRID_HZ / fs, np.arange(4096)
    noise = np.random.default_rng(0).standard_normal(math.ceil(len(grid) / ratio) + 2)
    if ratio >= 1:
        on_grid = np.interp(grid / ratio, np.arange(len(noise)), noise)
    else:
        on_grid = np.diff(np.interp(grid / ratio, np.arange(len(noise)), noise.cumsum())) * ratio
    return float(np.median(abs(np.diff(on_grid, 2)))) * MAD_TO_SIGMA


@helper
def _restraint(s: Any, removed: float, shown: float) -> float:
    """The share of the fuzz to leave in.

    Where a burst of muscle noise outweighs the heart, the output is largely inferred. Leaving some
    of the burst in stops such a stretch from looking as trustworthy as the rest.
    """
    s.removed += F(1 / 100) * (removed * removed - s.removed) + F(1e-30)
    s.shown += F(1 / 720) * (min(shown * shown, F(9) * s.peak * s.peak) - s.shown) + F(1e-30)
    white = WHITE_FUZZ * s.roughness * s.roughness
    burst = (s.removed - white) / (s.shown + F(6) * white)  # steady noise must not flicker
    return BURST_LEFT * min(max((burst - BURST_FROM) / (BURST_FULL - BURST_FROM), F(0)), F(1))


@inner
def _advance(s: Any, work: Any, model: Any, x: float, keep_baseline: bool) -> tuple[float, float]:
    """Take one grid sample. Returns the change to the one `lag` earlier, and its finest cut."""
    s.samples[HISTORY + s.phase] = min(max(x, -LIMIT), LIMIT)
    s.phase += 1
    if s.phase == HOP:
        observe_newest(s, work)
        observe_output(s, work, model)
        remember(s, work, model)
        steer(s, work, model)
        s.phase = 0
        s.frames += 1

    i, at, bands = s.phase, HISTORY - 1 - model.lag + s.phase, work.bands
    split(model.filters, model.lag, s.samples, at, bands)
    baseline = s.baseline[0] + (s.baseline[1] - s.baseline[0]) * F((i + 1) / HOP)
    bands[LEVELS] -= baseline
    knot, late = i // (HOP // KNOTS), F((i % (HOP // KNOTS) + 1) * KNOTS / HOP)
    before, after = s.gains[knot], s.gains[knot + 1]
    change = fuzz = F(0)
    for band in range(BANDS):
        cut = before[0, band] + (after[0, band] - before[0, band]) * late
        borrowed = before[1, band] + (after[1, band] - before[1, band]) * late
        part = borrowed * s.template[i, band] - cut * bands[band]
        change += part
        fuzz += FUZZ[band] * part
    change -= fuzz * _restraint(s, fuzz, s.samples[at] - baseline + change)
    finest = before[0, 0] + (after[0, 0] - before[0, 0]) * late
    return np.float64(change) - (0.0 if keep_baseline else np.float64(baseline)), np.float64(finest)


@helper
def _to_grid(bridge: Any, ratio: float, x: float) -> tuple[bool, float]:
    """The next grid sample, if the input up to `x` completes it."""
    n, m = bridge.taken, bridge.made
    if ratio > 1:  # slower than the grid: interpolate
        return m <= n * ratio, x + (x - bridge.previous) * (m / ratio - n)
    inside = (m + 0.5) / ratio - (n - 0.5)  # faster: average over the grid sample's width
    if inside > 1:
        return False, 0.0
    value = (bridge.sum + inside * x) * ratio
    bridge.sum = -inside * x
    return True, value


@kernel
def run(
    states: np.ndarray,
    bridges: np.ndarray,
    held: Floats,
    scratch: np.ndarray,
    models: np.ndarray,
    ratio: float,
    keep_baseline: bool,
    block: Floats,
    n: int,
) -> None:
    """Filter `block[:, :n]` in place. `held` is each channel's delay line."""
    work, model, delay = scratch[0], models[0], held.shape[1]
    for c in range(len(states)):
        s, bridge = states[c], bridges[c]
        place = bridge.taken % delay
        for i in range(n):
            x = block[c, i]
            y, held[c, place] = held[c, place], x
            place = place + 1 if place + 1 < delay else 0
            if ratio == 1:
                block[c, i] = y + _advance(s, work, model, x, keep_baseline)[0]
                bridge.taken += 1
                continue

            while True:
                ready, value = _to_grid(bridge, ratio, x)
                if not ready:
                    break
                result = bridge.results[(bridge.made - model.lag) % RECENT]
                result[1], result[2] = _advance(s, work, model, value, keep_baseline)
                result[0] = s.samples[HISTORY - 1 - model.lag + s.phase]
                bridge.made += 1
            bridge.sum += x
            bridge.previous = x
            position = (bridge.taken - delay) * ratio
            bridge.taken += 1
            left = math.floor(position)
            a, b = bridge.results[left % RECENT], bridge.results[(left + 1) % RECENT]
            late = position - left
            # What the grid cannot hold is finer than its finest band, and is cut as that one is.
            beyond = y - (a[0] + (b[0] - a[0]) * late)
            block[c, i] = y + a[1] + (b[1] - a[1]) * late - (a[2] + (b[2] - a[2]) * late) * beyond
