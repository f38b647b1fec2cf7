"""Every kind of noise, seeded, at any rate. Synthetic kinds need only NumPy.

kind, snr_db = parse_noise("emg:6")
noisy = ecg + scale_noise(make_noise(kind, len(ecg), fs, seed=1), ecg, snr_db)
"""

import math
import os
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rtdenoise.errors import UserError
from rtdenoise.evaluation import nstdb as recorded

Floats = NDArray[np.float64]
Generator = np.random.Generator

MAX_SNR_DB = 100
MIX_WEIGHTS = {"bw": 1, "em": 2, "ma": 2}  # El B'charri's 5, 10 and 10
COLOUR_CORNER_HZ = 0.05  # an ECG amplifier's; without it, brown noise would depend on the length
AR4_POLES = ((0.9, 0.15), (0.85, 0.35))  # radius, and frequency as a fraction of the rate


def _shaped(gain: Callable[[Floats], Floats], n: int, fs: float, rng: Generator) -> Floats:
    """Gaussian noise with this amplitude spectrum. Its end joins its start, so it can be looped."""
    hz = np.fft.rfftfreq(n, 1 / fs).astype(np.float64)
    return np.fft.irfft(np.fft.rfft(rng.standard_normal(n)) * gain(hz), n)


def _coloured(beta: float, n: int, fs: float, rng: Generator) -> Floats:
    return _shaped(lambda f: np.maximum(f, COLOUR_CORNER_HZ) ** (-beta / 2), n, fs, rng)


def _ar4(n: int, fs: float, rng: Generator) -> Floats:
    poles = [r * np.exp(sign * 2j * np.pi * f) for r, f in AR4_POLES for sign in (1, -1)]
    a = np.poly(poles)
    return _shaped(lambda f: 1 / abs(np.polyval(a, np.exp(2j * np.pi * f / fs))), n, fs, rng)


def _wander(n: int, fs: float, rng: Generator) -> Floats:
    return _shaped(lambda f: 1 / np.sqrt(1 + (f / 0.5) ** 8), n, fs, rng)


def _emg(n: int, fs: float, rng: Generator) -> Floats:
    """A spectrum that rises to 30 Hz and falls above 120 Hz, under a slowly changing effort."""
    fibres = _shaped(lambda f: f / np.hypot(f, 30) / (f**2 + 120**2), n, fs, rng)
    return fibres * np.exp(0.3 * _standardise(_wander(n, fs, rng)))


def _mains(hz: float, n: int, fs: float, rng: Generator) -> Floats:
    """Hum that drifts by 0.03 Hz and swells by 10 %. What lies above half the rate aliases."""
    t, start = np.arange(n) / fs, rng.uniform(0, 2 * np.pi, 5)
    phase = 2 * np.pi * hz * t + 0.9 * np.sin(2 * np.pi * t / 30 + start[0])
    hum = sum(a * np.sin(k * phase + start[k]) for k, a in ((1, 1.0), (2, 0.05), (3, 0.15)))
    return hum * (1 + 0.1 * np.sin(2 * np.pi * t / 6 + start[4]))


SYNTHETIC: dict[str, Callable[[int, float, Generator], Floats]] = {
    "white": lambda n, fs, rng: rng.standard_normal(n),
    "uniform": lambda n, fs, rng: rng.uniform(-1, 1, n),
    "ar4": _ar4,
    "pink": partial(_coloured, 1),
    "brown": partial(_coloured, 2),
    "blue": partial(_coloured, -1),
    "violet": partial(_coloured, -2),
    "mains": partial(_mains, 50),
    "mains60": partial(_mains, 60),
    "wander": _wander,
    "emg": _emg,
}
RECORDED = (*recorded.RECORDS, "mix")  # these need the Noise Stress Test Database
KINDS = (*SYNTHETIC, *RECORDED)


def check_kind(kind: str) -> str:
    """Return `kind` if it is one."""
    if kind not in KINDS:
        raise UserError(f"unknown noise {kind!r}; choose from {', '.join(KINDS)}")
    return kind


def check_snr(snr_db: str | float) -> float:
    """Return a signal-to-noise ratio as a number of decibels."""
    try:
        value = float(snr_db)
    except ValueError:
        value = math.nan
    if not abs(value) <= MAX_SNR_DB:
        raise UserError(
            f"an SNR must be a number of dB from -{MAX_SNR_DB} to {MAX_SNR_DB}, not {snr_db!r}"
        )
    return value


def parse_noise(text: str) -> tuple[str, float]:
    """Split `KIND:SNR` into the kind and the signal-to-noise ratio in dB."""
    kind, colon, snr_db = text.partition(":")
    check_kind(kind)
    if not colon:
        raise UserError(f"give the noise as KIND:SNR in dB, such as {kind}:10")
    return kind, check_snr(snr_db)


def make_noise(
    kind: str,
    n: int,
    fs: float,
    seed: int | Sequence[int] | Generator = 0,
    nstdb: str | os.PathLike[str] | None = None,
) -> Floats:
    """`n` samples of noise with zero mean and unit variance.

    `nstdb` is the folder of the recorded kinds; see `nstdb.locate` for the default.
    """
    rng = np.random.default_rng(seed)
    if check_kind(kind) in SYNTHETIC:
        return _standardise(SYNTHETIC[kind](n, fs, rng)) if n > 1 else np.zeros(n)
    folder, mixed = recorded.locate(nstdb), np.zeros(n)
    for name, weight in (MIX_WEIGHTS if kind == "mix" else {kind: 1}).items():
        mixed += weight * _standardise(recorded.excerpt(folder, name, n, fs, rng))
    return _standardise(mixed)


def scale_noise(noise: Floats, signal: Floats, snr_db: float) -> Floats:
    """`noise`, scaled so that the variance of `signal` is `snr_db` above its own."""
    present = signal[np.isfinite(signal)]
    if not present.size or not noise.any():
        return np.zeros_like(noise)
    return noise * (present.std() / noise.std() / 10 ** (snr_db / 20))


def _standardise(x: Floats) -> Floats:
    deviation = x.std() if len(x) else 0.0
    return (x - x.mean()) / deviation if deviation else np.zeros_like(x)
