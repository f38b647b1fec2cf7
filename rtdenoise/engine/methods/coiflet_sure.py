"""Tikkanen (1999): coif5, five levels, `heuristic-sure` and `soft`.

The natural delay is 899 samples: 2.5 s at 360 Hz.

Choices, with gains in dB on 24 MIT-BIH records:

- The paper takes the noise from level 1 when it knows it to be white, and per level when coloured.
  `noise_from` makes that choice, and is "level-1" unless given. That gains 7.7 on white noise at
  5 dB and nothing on EMG. "per-level" gains 4.7 and 1.6, but it takes the waves of a clean ECG for
  noise: QRS height falls by up to 27 %, against 1.5 %.
- The paper cites MATLAB for the heuristic, so the test of sparsity is Donoho and Johnstone's, as
  there: mean square in units of the noise, less one, below log2(n)^1.5 / sqrt(n).
- SURE is minimised over the trailing 2.84 s, with magnitudes rounded to within 1.6 %.
"""

from rtdenoise.engine.settings import Settings
from rtdenoise.engine.stage import Stage
from rtdenoise.engine.wavelets.lifting import lifted
from rtdenoise.engine.wavelets.recipe import Recipe, build_stage, choose
from rtdenoise.engine.wavelets.rules import NOISE_SOURCES


def build(settings: Settings) -> Stage:
    """Build the stage."""
    settings.refuse_options("noise_from")
    source = choose("noise_from", settings.noise_from, NOISE_SOURCES, "level-1")
    return build_stage(Recipe(lifted("coif5"), 5, "heuristic-sure", "soft", source), settings)
