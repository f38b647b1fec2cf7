"""The voltage at the electrodes: a recording on a loop, with noise that can be changed."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtdenoise.errors import UserError
from rtdenoise.evaluation.noise import make_noise, scale_noise

Floats = NDArray[np.float64]

NOISE_LOOP_S = 300  # whole cycles of mains and of its drift, so that the loop has no seam
WIDE_NOISE_LOOP_S = 30  # for many channels, to bound memory and the time it takes to start
MAX_LOOP_VALUES = 2_000_000


class Patient:
    """`signal` is in mV, (n,) or (n, leads), with NaN where the electrodes were off.

    `noise` holds pairs of a kind and an SNR in dB. Each channel gets noise of its own.
    """

    def __init__(
        self,
        signal: ArrayLike,
        fs: float,
        *,
        noise: Sequence[tuple[str, float]] = (),
        seed: int = 0,
        nstdb: str | None = None,
    ) -> None:
        samples = np.asarray(signal, dtype=np.float64)
        if not samples.size:
            raise UserError("the recording has no samples to replay")
        self._source = self._signal = samples.reshape(len(samples), -1)
        self._source_fs = self.fs = fs
        self.channels = self._source.shape[1]
        self.noise = tuple(noise)
        self._seed, self._nstdb = seed, nstdb
        self._noise: Floats | None = None

    def __len__(self) -> int:
        return len(self._signal)

    def attach(self, fs: float, channels: int) -> None:
        """Suit a board. Leads are repeated in turn if it has more channels than the recording."""
        self._signal = _resample(self._source[:, :channels], self._source_fs, fs)
        self.fs, self.channels = fs, channels
        self.set_noise(self.noise)

    def set_noise(self, noise: Sequence[tuple[str, float]]) -> None:
        """Replace the noise. Another thread may call this while the device runs."""
        total = None
        if noise:
            wide = NOISE_LOOP_S * self.fs * self.channels > MAX_LOOP_VALUES
            n = round((WIDE_NOISE_LOOP_S if wide else NOISE_LOOP_S) * self.fs)
            total = np.zeros((n, self.channels))
            for channel in range(self.channels):
                lead = self._signal[:, channel % self._signal.shape[1]]
                for i, (kind, snr_db) in enumerate(noise):
                    raw = make_noise(kind, n, self.fs, (self._seed, channel, i), self._nstdb)
                    total[:, channel] += scale_noise(raw, lead, snr_db)
        self._noise, self.noise = total, tuple(noise)

    def clean(self, start: int, count: int) -> Floats:
        """Samples without noise, (count, channels)."""
        rows = self._signal.take(np.arange(start, start + count) % len(self._signal), axis=0)
        return rows[:, np.arange(self.channels) % rows.shape[1]]

    def read(self, start: int, count: int) -> Floats:
        """Samples with noise, (count, channels)."""
        samples, noise = self.clean(start, count), self._noise
        if noise is not None:
            samples += noise[np.arange(start, start + count) % len(noise)]
        return samples


def _resample(signal: Floats, old: float, new: float) -> Floats:
    if math.isclose(old, new, rel_tol=1e-9) or len(signal) < 2:
        return signal
    from scipy.signal import resample_poly

    ratio = Fraction(new / old).limit_denominator(2000)
    missing = ~np.isfinite(signal)
    level = np.array(
        [x[~m].mean() if not m.all() else 0 for x, m in zip(signal.T, missing.T, strict=True)]
    )
    centred = np.where(missing, 0, signal - level)  # the filter would turn an offset into ripple
    out = resample_poly(centred, ratio.numerator, ratio.denominator, padtype="edge") + level
    if missing.any():
        out[missing[np.arange(len(out)) * ratio.denominator // ratio.numerator]] = np.nan
    return out
