"""Training examples: a heart, the noise on it, and what should come out."""

from typing import NamedTuple

import numpy as np
from corpus import FS, Corpus
from hearts import filtered, heart, log_uniform, meander
from numpy.random import Generator

# The main disturbance of an example: its share of all examples, and its range of SNR in dB.
KINDS = {
    "none": (0.15, (60, 60)),
    "white": (0.13, (-4, 20)),
    "coloured": (0.04, (0, 22)),
    "emg": (0.11, (0, 20)),
    "hum": (0.01, (5, 35)),
    "bw": (0.15, (-8, 14)),
    "ma": (0.12, (0, 15)),
    "em": (0.16, (0, 14)),
    "mix": (0.13, (0, 14)),
}
BROADBAND = ("white", "coloured", "emg", "hum")


class Example(NamedTuple):
    """`noisy` should become `clean`, or `clean + wander` when the baseline is to be kept."""

    noisy: np.ndarray
    clean: np.ndarray
    wander: np.ndarray
    counts: np.ndarray  # 0 where no filter could know the answer
    guarded: np.ndarray  # the part of `clean` whose loss is penalised
    power: float  # of the clean signal
    harmless: float  # the relative error past which filtering is worse than doing nothing
    keeps_baseline: float  # the share of the loss that is taken with the baseline kept


def _recorded(rng: Generator, corpus: Corpus, kind: str, n: int) -> np.ndarray:
    source, total = corpus.noise[kind], np.zeros(n)
    for weight in (1, rng.random())[: rng.integers(1, 3)]:
        speed = log_uniform(rng, 0.75, 1.35)
        start = rng.integers(len(source) // 2 if rng.random() < 0.7 else len(source))
        part = source.read(rng.integers(2), start + np.arange(n) * speed)
        total += weight * rng.choice([-1, 1]) * part
    if rng.random() < 0.3:
        total += rng.uniform(-0.5, 1) * filtered(total, log_uniform(rng, 0.5, 20))
    return total - total.mean()


def _noise(rng: Generator, corpus: Corpus, kind: str, n: int) -> np.ndarray:
    """Noise of unit deviation."""
    t = np.arange(n) / FS
    if kind == "white":
        x = rng.standard_normal(n) if rng.random() < 0.9 else rng.uniform(-1, 1, n)
        if rng.random() < 0.15:
            x *= np.exp(0.7 * meander(rng, n, log_uniform(rng, 0.5, 8)))
    elif kind == "coloured":
        hz = np.maximum(np.fft.rfftfreq(n, 1 / FS), 2)
        x = np.fft.irfft(np.fft.rfft(rng.standard_normal(n)) * hz ** rng.uniform(-0.6, 1), n)
        x = filtered(x, rng.uniform(35, 150)) if rng.random() < 0.4 else x
    elif kind == "emg" and rng.random() < 0.8:
        x = filtered(_recorded(rng, corpus, "ma", n), log_uniform(rng, 3, 12), "high", 4)
    elif kind == "emg":
        x = filtered(filtered(rng.standard_normal(n), rng.uniform(8, 30), "high"), 120)
        x *= np.exp(rng.uniform(0.3, 1.2) * meander(rng, n, log_uniform(rng, 0.2, 3)))
    elif kind == "hum":
        x = np.sin(2 * np.pi * rng.normal(rng.choice([50, 60]), 0.2) * t)
        x *= 1 + 0.5 * meander(rng, n, 1)
    elif kind == "bw" and rng.random() < 0.2:
        x = sum(
            rng.random() * np.sin(2 * np.pi * log_uniform(rng, 0.05, 0.5) * t + rng.uniform(0, 7))
            for _ in range(rng.integers(1, 4))
        )
    elif kind == "mix":
        x = sum(rng.uniform(0.2, 1) * _noise(rng, corpus, part, n) for part in ("bw", "ma", "em"))
    else:
        x = _recorded(rng, corpus, kind, n)
    return x / x.std()


def _accident(rng: Generator, noisy: np.ndarray, wander: np.ndarray, counts: np.ndarray) -> None:
    """An electrode step or a spell of saturation, added in place."""
    n = len(noisy)
    at, size = rng.integers(n - FS), rng.choice([-1, 1]) * log_uniform(rng, 0.5, 300)
    if rng.random() < 0.6:
        seconds = log_uniform(rng, 0.15, 2) if rng.random() < 0.35 and abs(size) < 20 else np.inf
        step = size * np.exp(-np.arange(n - at) / FS / seconds)
        noisy[at:] += step
        wander[at:] += step
        end = at + int(FS * 1.5 * (abs(size) > 5) * (seconds < np.inf))
    else:
        end = at + int(FS * log_uniform(rng, 0.2, 4))
        noisy[at:end] = size
    counts[max(at - FS // 2, 0) : end + int(FS * np.interp(abs(size), [1, 20], [0.8, 2.4]))] = 0


def example(rng: Generator, corpus: Corpus, n: int) -> Example:
    """Draw one example of `n` samples."""
    clean, fibrillating, news = heart(rng, corpus, n)
    kind = str(rng.choice(list(KINDS), p=[share for share, _ in KINDS.values()]))
    snr = rng.uniform(*KINDS[kind][1])
    if fibrillating.any() and rng.random() < 0.6:
        kind, snr = str(rng.choice(["none", "bw", "bw", "em"])), rng.uniform(-5, 15)
    size = max(clean.std(), 0.02)
    noise, wander = np.zeros(n), np.zeros(n)
    if kind != "none":
        noise = _noise(rng, corpus, kind, n) * size / 10 ** (snr / 20)
        if rng.random() < 0.12:  # noise that comes and goes
            start, stop = np.sort(rng.integers(-n // 2, n * 3 // 2, 2))
            noise *= np.interp(np.arange(n), [start - 90, start, stop, stop + 90], [0.1, 1, 1, 0.1])
        if kind not in BROADBAND:
            # Movement cannot be told from fibrillation, so there it is kept rather than risk it.
            kept = fibrillating * filtered(filtered(noise, 1.0, "high"), 15)
            clean, noise = clean + kept, noise - kept
            wander = filtered(noise, 1.5)
        if rng.random() < 0.2:
            extra = str(rng.choice(["white", "emg"]))
            noise += _noise(rng, corpus, extra, n) * size / 10 ** (rng.uniform(6, 30) / 20)
        if kind in BROADBAND and rng.random() < 0.2:
            wander = _noise(rng, corpus, "bw", n) * size / 10 ** (rng.uniform(-3, 15) / 20)
            noise += wander
    if rng.random() < 0.12:  # as a slower device's samples look on the grid
        grid, slow = np.arange(n), np.arange(0, n, FS / rng.uniform(100, 300))
        clean, noise = (np.interp(grid, slow, np.interp(slow, grid, x)) for x in (clean, noise))
    noisy, counts = clean + noise, np.ones(n)
    if rng.random() < 0.1:
        _accident(rng, noisy, wander, counts)
    first = noisy[0]
    keeps = 0.6 if kind in BROADBAND else 0.3 if kind == "none" else 0.05
    harm = max(noise.var() / size**2, 0.03)
    # An ST change is guarded where it stands clear of the noise; movement can mimic a larger one.
    doubt = noise.std() * (1 if kind in BROADBAND else 0.3 if kind == "bw" else 4)
    guarded = fibrillating * clean + news * (abs(news).max() > doubt)
    return Example(noisy - first, clean, wander - first, counts, guarded, size**2, harm, keeps)
