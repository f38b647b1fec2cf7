"""The default method: wavelet bands and past beats, mixed by a small network. See docs/auto.md."""

import numpy as np

from rtdenoise.engine.auto import stream, weights
from rtdenoise.engine.auto.layout import GRID_HZ, HEADS, SCRATCH, STATE, new_record
from rtdenoise.engine.jit import bind
from rtdenoise.engine.settings import Settings
from rtdenoise.engine.stage import Floats, Stage, new_block


def build(settings: Settings) -> Stage:
    """Use the longest look-ahead that the budget allows."""
    settings.refuse_options()
    delays = {lag: stream.delay_for(lag, settings.fs) for lag in HEADS}
    settings.require_delay(min(delays.values()))
    most = settings.max_delay
    lag = max(lag for lag, delay in delays.items() if most is None or delay <= most)

    channels = settings.channels
    states = np.zeros(channels, STATE)
    state = (states, np.zeros(channels, stream.BRIDGE), np.zeros((channels, delays[lag])))
    fixed = (new_record(SCRATCH), weights.load(lag), GRID_HZ / settings.fs, not settings.baseline)
    run = bind(stream.run, *state, *fixed, new_block(1), 0)

    def noise() -> Floats:
        return states["roughness"].astype(np.float64) / stream.white_roughness(settings.fs)

    return Stage(delays[lag], run, state, noise)
