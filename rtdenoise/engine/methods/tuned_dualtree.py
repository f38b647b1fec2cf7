"""El B'charri et al. (2017): the Farras dual tree with a tuned threshold.

The transform is J = ceil(log2(fs / 2)) levels deep, 8 at 360 Hz. Levels 1 to J - 4 are shrunk with
`modified-unified` and `hyperbolic`, and the approximation is zeroed. The natural delay is
9 (2^J - 1) samples: 6.4 s at 360 Hz.

Choices, with gains in dB on 24 MIT-BIH records:

- The paper takes the noise from the median deviation of |d| about its median. We read |d| as the
  complex magnitude, which is what it shrinks. The usual estimate, the median magnitude itself, does
  better on white noise at 5 dB (9.5 against 8.7) but worse on EMG (2.9 against 3.1), and takes more
  from a clean QRS (4.6 % against 3.6 %), so the formula stands as printed.
- Zeroing the approximation is the paper's baseline removal, so `baseline=False` leaves it in. The
  four coarsest levels then change nothing and are skipped, which cuts the delay to 375 ms.
- A budget below the natural delay skips them too, and the common baseline stage takes over.
- N is the trailing 2.84 s, not the whole record.
"""

import math

from rtdenoise.engine.settings import Settings
from rtdenoise.engine.stage import Stage
from rtdenoise.engine.wavelets.dualtree import dual_tree
from rtdenoise.engine.wavelets.recipe import Recipe, build_stage


def build(settings: Settings) -> Stage:
    """Build the stage."""
    settings.refuse_options()
    wavelet, depth = dual_tree("farras"), math.ceil(math.log2(settings.fs / 2))
    fits = settings.max_delay is None or settings.max_delay >= wavelet.exact_delay(depth)
    drop_to = depth if fits and settings.baseline else None
    recipe = Recipe(wavelet, depth - 4, "modified-unified", "hyperbolic", "spread", drop_to=drop_to)
    return build_stage(recipe, settings)
