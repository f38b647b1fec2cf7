"""Shrinkage of a lifting discrete wavelet transform, with every choice left to the user."""

from rtdenoise.engine.settings import Settings
from rtdenoise.engine.stage import Stage
from rtdenoise.engine.wavelets.lattice import WAVELETS
from rtdenoise.engine.wavelets.lifting import lifted
from rtdenoise.engine.wavelets.recipe import (
    Recipe,
    build_stage,
    choose,
    levels_down_to,
    with_options,
)


def build(settings: Settings) -> Stage:
    """Build the stage."""
    wavelet = lifted(choose("wavelet", settings.wavelet, WAVELETS, "sym4"))
    default = Recipe(wavelet, levels_down_to(11, settings.fs), "modified-unified", "garrote")
    return build_stage(with_options(default, settings), settings)
