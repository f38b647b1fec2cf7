"""Runs the product's own front end over examples, and records what the network would be shown."""

import numba
import numpy as np
import torch
from examples import Example

from rtdenoise.engine.auto import layout as L
from rtdenoise.engine.auto.bands import split
from rtdenoise.engine.auto.observe import observe_newest, observe_output
from rtdenoise.engine.auto.weights import empty_model

SCALE, ANCHOR, LOW, HIGH = range(4)  # the columns of `levels`


@numba.njit(fastmath=True)
def _record(x, states, scratch, models, features, clues, slow, levels, bands, template):
    s, work, model = states[0], scratch[0], models[0]
    for frame in range(len(features)):
        for i in range(L.HOP):
            s.samples[L.HISTORY + i] = x[frame * L.HOP + i]
        observe_newest(s, work)
        observe_output(s, work, model)
        s.frames += 1
        for i in range(L.FEATURES):
            features[frame, i] = work.features[i]
        for i in range(L.CLUES):
            clues[frame, i] = work.inputs[L.TAPS * L.SUMMARY + i]
        for row in range(3):
            slow[row, L.SLOW - 1 + frame] = s.slow[row, L.SLOW - 1]
        levels[frame, SCALE], levels[frame, ANCHOR] = s.scale, work.anchor
        levels[frame, LOW], levels[frame, HIGH] = work.low, work.high
        for i in range(L.HOP):
            if i:
                s.samples[L.HISTORY + i - 1] = x[(frame + 1) * L.HOP + i - 1]
            at = L.HISTORY - 1 - model.lag + i
            split(model.filters, model.lag, s.samples, at, bands[frame, i])
            for band in range(L.BANDS):
                template[frame, i, band] = s.template[i, band]


def batch(examples: list[Example], lag: int) -> dict[str, torch.Tensor]:
    """Tensors with one row per example. Targets are delayed to line up with the outputs."""
    count, frames = len(examples), len(examples[0].noisy) // L.HOP - 1
    shapes = {
        "features": (frames, L.FEATURES),
        "clues": (frames, L.CLUES),
        "slow": (3, L.SLOW - 1 + frames),
        "levels": (frames, 4),
        "bands": (frames, L.HOP, L.BANDS),
        "template": (frames, L.HOP, L.BANDS),
    }
    out = {name: np.zeros((count, *shape), np.float32) for name, shape in shapes.items()}
    model, scratch = empty_model(lag), np.zeros(1, L.SCRATCH)
    for row, example in enumerate(examples):
        _record(
            example.noisy, np.zeros(1, L.STATE), scratch, model, *(a[row] for a in out.values())
        )
    for name in ("clean", "wander", "counts", "guarded"):
        signals = np.array([getattr(example, name) for example in examples], np.float32)
        delayed = np.pad(signals, ((0, 0), (lag, 0)))[:, L.HOP - 1 :]
        out[name] = delayed[:, : frames * L.HOP].reshape(count, frames, L.HOP)
    for name in ("power", "harmless", "keeps_baseline"):
        out[name] = np.array([getattr(example, name) for example in examples], np.float32)
    return {name: torch.from_numpy(array) for name, array in out.items()}
