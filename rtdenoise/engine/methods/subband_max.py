"""Georgieva-Tsaneva and Tcheshmedjiev: each level's threshold divided by its largest coefficient.

Four levels, `subband-max` and `soft`. The natural delay is 165 samples: 458 ms at 360 Hz.

Choices, with gains in dB on 24 MIT-BIH records in white noise at 3 dB:

- The paper's "Db12" is taken as twelve taps, which is db6. Its list runs Haar, Db4, Db6 and so on
  with no odd number and no Db2, as a count of taps would, and db6 gains 7.9 against 7.1 for db12.
- The formula divides by an amplitude, so it needs a unit. Ours is three times the RMS of all the
  details in the window, about what the paper's unit was for its signal and noise. The formula taken
  literally in millivolts gains 7.3.
- The median and the maximum are those of the trailing 2.84 s: the paper's 1024 samples at 360 Hz.
"""

from rtdenoise.engine.settings import Settings
from rtdenoise.engine.stage import Stage
from rtdenoise.engine.wavelets.lifting import lifted
from rtdenoise.engine.wavelets.recipe import Recipe, build_stage


def build(settings: Settings) -> Stage:
    """Build the stage."""
    settings.refuse_options()
    return build_stage(Recipe(lifted("db6"), 4, "subband-max", "soft"), settings)
