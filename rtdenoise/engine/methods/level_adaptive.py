"""The level-adaptive threshold: sym4, six levels, `level-adaptive` and `soft`.

The threshold at level j of J is (j / J) s_j sqrt(2 ln N) / (2^(J - j/J) + b). The natural delay is
441 samples: 1.2 s at 360 Hz. The thresholds are at most an eighth of the noise, so the method
changes the signal very little.

Choices, with gains in dB on 24 MIT-BIH records:

- The paper gives no b. From 0 to 10 it moves no gain by more than 0.1, so b is 0.
- Its text has the threshold fall with depth, while j / J rises. On its own three noises the two
  directions are within 0.01 of each other (0.03 and 0.04 on `ma`), so the formula stands as
  printed. On white noise at 5 dB they gain 0.2 and 0.4.
- Reading the exponent as (J - j) / J does not bring the claimed 3.1 on `ma` either: at best 0.25,
  with the factor reversed and b = 1. That variant does gain 6.6 on white noise.
- N is the trailing 2.84 s, not the whole record.
"""

from rtdenoise.engine.settings import Settings
from rtdenoise.engine.stage import Stage
from rtdenoise.engine.wavelets.lifting import lifted
from rtdenoise.engine.wavelets.recipe import Recipe, build_stage


def build(settings: Settings) -> Stage:
    """Build the stage."""
    settings.refuse_options()
    return build_stage(Recipe(lifted("sym4"), 6, "level-adaptive", "soft"), settings)
