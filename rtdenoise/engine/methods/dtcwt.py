"""Shrinkage of the dual-tree complex wavelet transform, with every choice left to the user."""

from rtdenoise.engine.settings import Settings
from rtdenoise.engine.stage import Stage
from rtdenoise.engine.wavelets.dualtree import DUAL_TREES, dual_tree
from rtdenoise.engine.wavelets.recipe import (
    Recipe,
    build_stage,
    choose,
    levels_down_to,
    with_options,
)


def build(settings: Settings) -> Stage:
    """Build the stage."""
    wavelet = dual_tree(choose("wavelet", settings.wavelet, DUAL_TREES, "farras"))
    default = Recipe(wavelet, levels_down_to(11, settings.fs), "modified-unified", "garrote")
    return build_stage(with_options(default, settings), settings)
