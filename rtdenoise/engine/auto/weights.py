"""The trained weights: 8-bit integers on disk, with one scale for each output of a layer."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from rtdenoise.engine.auto.bands import smoothers
from rtdenoise.engine.auto.layout import HEADS, MODEL, TRUNK_LAYERS, new_record

PATH = Path(__file__).with_name("weights.npz")


def empty_model(lag: int) -> np.ndarray:
    """A model of one record, with everything filled in that is not learned."""
    model = new_record(MODEL)
    model["filters"], model["taps"], model["lag"] = smoothers(lag), HEADS[lag], lag
    return model


@cache
def load(lag: int) -> np.ndarray:
    """The model for one look-ahead. Kernels only read it, so all denoisers share it."""
    model = empty_model(lag)
    with np.load(PATH) as stored:
        for name, stack in stored.items():
            in_trunk = name.removesuffix("_scale_bias") in TRUNK_LAYERS
            model[name] = stack[0 if in_trunk else list(HEADS).index(lag)]
    return model


def save(layers: Mapping[str, np.ndarray], path: Path) -> None:
    """Store matrices whose last row is the bias, stacked: one for the trunk, or one per head."""
    stored = {"trend": layers["trend"].astype(np.float16)}
    for name, layer in layers.items():
        if name != "trend":
            matrix, bias = layer[:, :-1], layer[:, -1:]
            scale = np.maximum(abs(matrix).max(axis=1, keepdims=True) / 127, 1e-4)
            scale = scale.astype(np.float16)
            stored[name] = np.rint(matrix / scale).clip(-127, 127).astype(np.int8)
            stored[f"{name}_scale_bias"] = np.concatenate([scale, bias.astype(np.float16)], axis=1)
    np.savez_compressed(path, **stored)  # type: ignore[arg-type]
