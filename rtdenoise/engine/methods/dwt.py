"""Shrinkage of a lifting discrete wavelet transform, with every choice left to the user."""

from rtdenoise.engine.settings import Settings
from rtdenoise.engine.stage import Stage
from rtdenoise.engine.wavelets.lattice import WAVELETS
from rtdenoise.engine.wavelets.lifting import lifted
from rtdenoise.engine.wavelets.recipe import build_stage, choose, user_recipe


def build(settings: Settings) -> Stage:
    """Build the stage."""
    wavelet = lifted(choose("wavelet", settings.wavelet, WAVELETS, "sym4"))
    return build_stage(user_recipe(wavelet, "hyperbolic", settings), settings)
