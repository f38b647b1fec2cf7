"""The network that steers the filter: a small LSTM, and a head for the look-ahead in use.

Its outputs are gains between 0 and 1, and where the baseline should move. It has no output that
could carry a waveform.
"""

from typing import Any

import numpy as np

from rtdenoise.engine.auto.layout import (
    BANDS,
    CELLS,
    CLUES,
    DEEPEST_TAP,
    EMBEDDING,
    FROM_TEMPLATE,
    FROM_TRENDS,
    GAINS,
    HOP,
    KNOTS,
    RATE,
    SHIFT,
    SLOW,
    SUMMARY,
    TAPS,
    TRENDS,
    F,
)
from rtdenoise.engine.auto.observe import per_scale, squash
from rtdenoise.engine.jit import helper, inner

CELL_LIMIT = F(20)


@helper
def _tanh(x: float) -> float:
    """A Padé approximant, good to 1e-4, which unlike the library call vectorises."""
    x = min(max(x, F(-4.97)), F(4.97))
    q = x * x
    top = F(135135) + q * (F(17325) + q * (F(378) + q))
    return x * top / (F(135135) + q * (F(62370) + q * (F(3150) + q * F(28))))


@helper
def _sigmoid(x: float) -> float:
    return F(0.5) + F(0.5) * _tanh(F(0.5) * x)


@helper
def _dense(
    w: np.ndarray, scale_bias: np.ndarray, x: np.ndarray, out: np.ndarray, floor: float
) -> None:
    inputs, outputs = w.shape
    for o in range(outputs):
        out[o] = 0
    for group in range(inputs // 8):
        i = 8 * group
        x0, x1, x2, x3 = x[i], x[i + 1], x[i + 2], x[i + 3]
        x4, x5, x6, x7 = x[i + 4], x[i + 5], x[i + 6], x[i + 7]
        for o in range(outputs):
            out[o] += (
                (x0 * F(w[i, o]) + x1 * F(w[i + 1, o]))
                + (x2 * F(w[i + 2, o]) + x3 * F(w[i + 3, o]))
                + (x4 * F(w[i + 4, o]) + x5 * F(w[i + 5, o]))
                + (x6 * F(w[i + 6, o]) + x7 * F(w[i + 7, o]))
            )
    for o in range(outputs):
        out[o] = max(out[o] * scale_bias[0, o] + scale_bias[1, o], F(floor))


@inner
def remember(s: Any, work: Any, model: Any) -> None:
    """Advance the LSTM by the frame in `work.features`, and keep a summary of its state."""
    _dense(model.embed, model.embed_scale_bias, work.features, work.joined, 0.0)
    for i in range(CELLS):
        work.joined[EMBEDDING + i] = s.hidden[i]
    gates = work.gates
    _dense(model.recur, model.recur_scale_bias, work.joined, gates, -np.inf)
    for i in range(CELLS):
        cell = _sigmoid(gates[CELLS + i]) * s.cells[i]
        cell += _sigmoid(gates[i]) * _tanh(gates[2 * CELLS + i])
        s.cells[i] = min(max(cell, -CELL_LIMIT), CELL_LIMIT)
        s.hidden[i] = _sigmoid(gates[3 * CELLS + i]) * _tanh(cell)
    _dense(
        model.summarise,
        model.summarise_scale_bias,
        s.hidden,
        s.summaries[s.frames % (DEEPEST_TAP + 1)],
        -np.inf,
    )


@inner
def steer(s: Any, work: Any, model: Any) -> None:
    """Set the gains and the baseline for the next HOP samples to go out."""
    for tap in range(TAPS):
        summary = s.summaries[(s.frames + DEEPEST_TAP + 1 - model.taps[tap]) % (DEEPEST_TAP + 1)]
        for i in range(SUMMARY):
            work.inputs[tap * SUMMARY + i] = summary[i]
    for trend in range(TRENDS):
        total = F(0)
        for row in range(3):
            for i in range(SLOW):
                total += model.trend[trend, row * SLOW + i] * (s.slow[row, i] - work.anchor)
        work.trends[trend] = total
        work.inputs[TAPS * SUMMARY + CLUES + trend] = squash(F(2) * total * per_scale(s))
    _dense(model.wide, model.wide_scale_bias, work.inputs, work.wide, 0.0)
    _dense(model.narrow, model.narrow_scale_bias, work.wide, work.narrow, 0.0)
    out = work.outputs
    _dense(model.out, model.out_scale_bias, work.narrow, out, -np.inf)

    for i in range(GAINS + 1):
        out[i] = _sigmoid(out[i])
    for band in range(BANDS):
        s.gains[0, 0, band], s.gains[0, 1, band] = s.gains[KNOTS, 0, band], s.gains[KNOTS, 1, band]
        for knot in range(KNOTS):
            cut = out[2 * knot * BANDS + band]
            s.gains[knot + 1, 0, band] = cut
            s.gains[knot + 1, 1, band] = cut * out[(2 * knot + 1) * BANDS + band]

    aim = work.anchor + out[SHIFT] * s.scale + out[FROM_TEMPLATE] * s.template[HOP - 1, BANDS - 1]
    for trend in range(TRENDS):
        aim += out[FROM_TRENDS + trend] * work.trends[trend]
    s.baseline[0] = s.baseline[1]
    moved = s.baseline[0] + out[RATE] * (aim - s.baseline[0])
    s.baseline[1] = min(max(moved, work.low), work.high)
