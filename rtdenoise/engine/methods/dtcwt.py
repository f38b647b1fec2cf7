"""Shrinkage of the dual-tree complex wavelet transform, with every choice left to the user."""

from rtdenoise.engine.settings import Settings
from rtdenoise.engine.stage import Stage
from rtdenoise.engine.wavelets.dualtree import DUAL_TREES, dual_tree
from rtdenoise.engine.wavelets.recipe import build_stage, choose, user_recipe


def build(settings: Settings) -> Stage:
    """Build the stage."""
    wavelet = dual_tree(choose("wavelet", settings.wavelet, DUAL_TREES, "farras"))
    return build_stage(user_recipe(wavelet, "garrote", settings), settings)
