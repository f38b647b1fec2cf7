"""The default method. Until the steered filter bank lands, this only delays the signal."""

import numpy as np

from rtdenoise.engine.settings import Settings
from rtdenoise.engine.stage import Floats, Stage


def build(settings: Settings) -> Stage:
    """Build the stage."""
    settings.require_delay(1)
    delay = settings.max_delay or 1
    held = np.zeros((settings.channels, delay))

    def run(block: Floats, n: int) -> None:
        joined = np.hstack([held, block[:, :n]])
        block[:, :n], held[:] = joined[:, :n], joined[:, n:]

    return Stage(delay, run, (held,), lambda: np.zeros(settings.channels))
