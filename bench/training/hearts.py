"""Clean signals to train on: real and drawn ECG, with the events that a denoiser must not hide."""

from functools import cache

import numpy as np
from corpus import FS, Corpus, Recording
from numpy.random import Generator
from scipy import ndimage, signal


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """A number between `low` and `high`, every ratio as likely as any other."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def meander(rng: Generator, n: int, seconds: float) -> np.ndarray:
    """A random curve of about unit size that changes course every so many seconds."""
    knots = rng.standard_normal(int(n / FS / seconds) + 3)
    return np.interp(np.arange(n) / FS / seconds + rng.random(), np.arange(len(knots)), knots)


@cache
def _butterworth(order: int, hz: float, kind: str) -> np.ndarray:
    return signal.butter(order, hz, kind, fs=FS, output="sos")


def filtered(x: np.ndarray, hz: float, kind: str = "low", order: int = 2) -> np.ndarray:
    """A zero-phase Butterworth filter, its corner rounded so that designs can be reused."""
    sos = _butterworth(order, float(f"{hz:.2g}"), kind)
    return signal.sosfilt(sos, signal.sosfilt(sos, x)[::-1])[::-1]


def _excerpt(rng: Generator, source: Recording, n: int, speed: float) -> tuple[np.ndarray, ...]:
    start = rng.integers(max(len(source) - int(n * speed), len(source) // 2))
    positions = start + np.arange(n) * speed
    first, second = rng.permutation(len(source.leads))[:2]
    if len(source.beats) and rng.random() < 0.3:
        first, second = 0, 1  # the monitoring lead
    x = source.read(first, positions)
    if rng.random() < 0.35:  # another electrode position
        x = x + rng.uniform(-1, 1) * source.read(second, positions)
    beats = ((source.beats - start) / speed).astype(int)
    return x, beats[(beats >= 0) & (beats < n)]


def _recorded(rng: Generator, corpus: Corpus, n: int) -> tuple[np.ndarray, ...]:
    pool = corpus.patients if rng.random() < 0.87 else corpus.others
    speed = 1.0 if rng.random() < 0.3 else log_uniform(rng, 0.7, 1.45)
    x, beats = _excerpt(rng, pool[rng.integers(len(pool))], n, speed)
    if rng.random() < 0.35:  # another balance of QRS against P and T
        x = x + rng.uniform(-0.5, 0.9) * filtered(x, rng.uniform(4, 14))
    if rng.random() < 0.3:
        x = x * np.exp(0.15 * meander(rng, n, rng.uniform(1, 6)))
    return x, beats


_T = np.arange(-126, 234) / FS  # a drawn beat's time axis


def _bump(at: float, width: float, skew: float = 1.0) -> np.ndarray:
    return np.exp(-0.5 * ((_T - at) / np.where(at > _T, width * skew, width)) ** 2)


def _complex(rng: Generator, wide: bool, rr: float, paced: bool = False) -> np.ndarray:
    width = rng.uniform(0.014, 0.035) if wide else rng.uniform(0.006, 0.013)
    beat = rng.uniform(0.3, 1.5) * _bump(0, width, rng.uniform(0.8, 1.4))
    beat -= rng.uniform(0, 0.3) * _bump(-2.2 * width, 0.8 * width)
    beat -= log_uniform(rng, 0.03, 1.3) * _bump(2.2 * width, width * rng.uniform(0.7, 1.6))
    if rng.random() < 0.3:
        beat += rng.uniform(0, 0.6) * _bump(rng.uniform(1.5, 4.5) * width, 0.7 * width)
    peak = rng.uniform(0.22, 0.34) * min(rr, 1.3) ** 0.5
    height = rng.uniform(-0.7, 0.1) if wide else rng.normal(0.2, 0.25)
    beat += height * _bump(peak, rng.uniform(0.025, 0.055), rng.uniform(1, 1.9))
    beat += rng.normal(0, 0.025) * _bump(peak + 0.15, 0.035)
    if paced:
        for at in (-2.5 * width, -0.18)[: rng.integers(1, 3)]:
            beat += rng.normal(0, 1.2) * (_bump(at, 0.002) - 0.3 * _bump(at + 0.005, 0.003))
    return beat


def _drawn(rng: Generator, n: int) -> tuple[np.ndarray, ...]:
    """Gaussian waves in many rhythms: irregular, blocked, paced, fast, and with ectopic beats."""
    rr = log_uniform(rng, 0.3, 1.9)
    paced, irregular, blocked = rng.random(3) < (0.15, 0.2, 0.15)
    usual = _complex(rng, paced or rng.random() < 0.2, rr, paced)
    odd = [_complex(rng, True, rr) * rng.choice([-1.3, 1.3]) for _ in range(3)]
    p_wave = rng.normal(0.09, 0.07) * _bump(-rng.uniform(0.12, 0.24), rng.uniform(0.015, 0.03))
    ectopy, jitter = rng.choice([0, 0.03, 0.1, 0.4]), 0.22 if irregular else rng.uniform(0, 0.05)
    x, beats, at = np.zeros(n + 2 * len(_T)), [], rng.random() * FS
    while at < n + len(_T):
        ectopic = rng.random() < ectopy
        start = max(int(at - ectopic * 0.3 * rr * FS), 0)
        if not (ectopic or irregular):
            x[start : start + len(_T)] += p_wave
        if not (blocked and rng.random() < 0.25):
            beat = odd[rng.integers(3)] if ectopic else usual
            x[start : start + len(_T)] += beat * rng.normal(1, 0.04)
            beats.append(start + 126 - len(_T))
        at += max(rr * np.exp(jitter * rng.standard_normal()), 0.24) * FS
    x = x[len(_T) : len(_T) + n] * (1 + rng.uniform(0, 0.12) * meander(rng, n, 2))
    if irregular:
        x += atrial_waves(rng, n)
    x += rng.choice([0, 0.002, 0.006]) * rng.standard_normal(n)
    return x, np.array([beat for beat in beats if 0 <= beat < n], int)


def _oscillation(rng: Generator, n: int, hz: float, disorder: float) -> np.ndarray:
    phase = 2 * np.pi * np.cumsum(hz * np.exp(0.22 * disorder * meander(rng, n, 1.5 / hz))) / FS
    wave = np.sin(phase)
    for harmonic in (2, 3, 4):
        drift = rng.uniform(0, 6.3) + disorder * meander(rng, n, 0.5)
        wave += rng.uniform(0, 1.1) / harmonic**1.5 * np.sin(harmonic * phase + drift)
    return wave * np.exp(0.4 * disorder * meander(rng, n, rng.uniform(0.3, 1.5)))


def atrial_waves(rng: Generator, n: int) -> np.ndarray:
    """Atrial fibrillation or flutter, in mV."""
    return log_uniform(rng, 0.02, 0.13) * _oscillation(rng, n, rng.uniform(4, 9), rng.random())


def fibrillation(rng: Generator, corpus: Corpus, n: int) -> np.ndarray:
    """Ventricular flutter or fibrillation of unit deviation, recorded or drawn."""
    choice, hz = rng.random(), log_uniform(rng, 2.3, 8)
    if choice < 0.25:
        source = corpus.flutter[rng.integers(len(corpus.flutter))]
        x = _excerpt(rng, source, n, log_uniform(rng, 0.65, 1.5))[0]
    elif choice < 0.55:
        x = _oscillation(rng, n, hz, rng.uniform(0.1, 1.3))
        x += rng.uniform(0, 0.6) * _oscillation(rng, n, hz * rng.uniform(0.6, 1.5), 1)
    else:  # no rhythm left at all: a band of noise, narrow or wide
        x = filtered(rng.standard_normal(n), hz * 1.2, order=int(rng.integers(1, 3)))
        x = filtered(x, max(hz * rng.uniform(0.2, 0.8), 1.2), "high")
    x = x / x.std()
    if rng.random() < 0.4:  # coarse and fine by turns
        x *= np.exp(0.8 * np.tanh(4 * meander(rng, n, 4)))
    if rng.random() < 0.3:  # with the odd sharp deflection
        spikes = rng.normal(0, 2, n) * (rng.random(n) < rng.uniform(0.1, 1) / FS)
        x += np.convolve(spikes, _bump(0.15, rng.uniform(0.008, 0.03)), "same")
    x = x / x.std()
    rough = filtered(filtered(rng.standard_normal(n), rng.uniform(8, 30)), 1.5, "high")
    return x + log_uniform(rng, 0.01, 0.2) * rough / rough.std()


def _st_change(rng: Generator, n: int, beats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Elevation or depression: level, sloping or domed; lasting, setting in, or coming and going.

    Also returns the news in it: each beat's step away from the three before.
    """
    start, length = int(rng.uniform(0.025, 0.1) * FS), int(rng.uniform(0.12, 0.3) * FS)
    shape = signal.windows.tukey(length, rng.uniform(0.15, 1))
    shape *= 1 + rng.choice([0, 1]) * rng.uniform(-0.8, 0.8) * np.linspace(-1, 1, length)
    shape *= rng.choice([-1, 1]) * log_uniform(rng, 0.06, 0.5)
    choice, course = rng.random(), np.ones(len(beats))
    if choice < 0.2:
        course = np.clip((beats - rng.integers(n)) / log_uniform(rng, 10, 4000), 0, 1)
    elif choice < 0.7:
        course = np.cumsum(rng.random(len(beats)) < log_uniform(rng, 0.07, 0.3)) % 2.0
    news = course - np.convolve(np.append(course, 0), [0, 1 / 3, 1 / 3, 1 / 3])[: len(beats)]
    news[:3] = 0
    x = np.zeros((2, n + start + length))
    for beat, sizes in zip(beats, np.column_stack([course, news * (abs(news) > 0.5)]), strict=True):
        x[:, beat + start : beat + start + length] += sizes[:, None] * shape
    return x[0, :n], x[1, :n]


def _pacing_spikes(rng: Generator, n: int, beats: np.ndarray) -> np.ndarray:
    """A pacemaker that fires before every beat, before some, or without capturing any."""
    times = beats - int(rng.uniform(0.03, 0.2) * FS)
    if not len(times) or rng.random() < 0.25:
        times = np.arange(rng.integers(FS), n, int(rng.uniform(0.6, 1.3) * FS))
    times = times[(times >= 0) & (rng.random(len(times)) < rng.choice([0.15, 0.5, 1]))]
    x = np.zeros(n)
    x[times] = rng.choice([-1, 1]) * log_uniform(rng, 0.4, 4) * rng.uniform(0.6, 1, len(times))
    shape = np.convolve([1, -0.6 * rng.random()], np.hanning(rng.integers(3, 7))[1:-1])
    return np.convolve(x, shape)[:n]


def _episode(rng: Generator, n: int, beats: np.ndarray, seconds: float) -> np.ndarray:
    """1 during an episode that starts and ends between beats, 0 elsewhere."""
    start = int(rng.integers(n // 8, n * 3 // 4))
    stop = start + int(seconds * FS)
    if len(beats) > 3:
        quiet = beats[:-1] + (0.68 * np.diff(beats)).astype(int)
        start = quiet[abs(quiet - start).argmin()]
        later = quiet[quiet > start]
        stop = later[abs(later - stop).argmin()] if len(later) and stop < n else n
    inside = np.zeros(n)
    inside[start:stop] = 1
    return ndimage.uniform_filter1d(inside, 25)


def _test_signal(rng: Generator, n: int) -> np.ndarray:
    """What a signal generator sends: a sine, or rectangular pulses."""
    t = np.arange(n) / FS + rng.uniform(0, 10)
    if rng.random() < 0.5:
        return np.sin(2 * np.pi * log_uniform(rng, 0.55, 45) * t)
    return 1.0 * (t % log_uniform(rng, 0.7, 12) < rng.uniform(0.04, 0.2))


def heart(rng: Generator, corpus: Corpus, n: int) -> tuple[np.ndarray, ...]:
    """A signal in mV to be kept, a mask of its fibrillation, and its sudden ST changes."""
    fibrillating, news, choice = np.zeros(n), np.zeros(n), rng.random()
    if choice < 0.03:
        return _test_signal(rng, n) * rng.choice([1, -1, 0]), fibrillating, news
    x, beats = _recorded(rng, corpus, n) if choice < 0.8 else _drawn(rng, n)
    if rng.random() < 0.35:
        change, news = _st_change(rng, n, beats)
        x = x + change
    if rng.random() < 0.06:
        x = x + atrial_waves(rng, n)
    if rng.random() < 0.07:
        x = x + _pacing_spikes(rng, n, beats)
    event = rng.random()
    if event < 0.14:
        fibrillating += _episode(rng, n, beats, log_uniform(rng, 4, 60)) if event < 0.08 else 1
        size = x.std() * log_uniform(rng, 0.3, 2.5)
        x = x * (1 - fibrillating) + fibrillating * size * fibrillation(rng, corpus, n)
    elif event < 0.22:  # from one dropped beat to asystole
        x = x * (1 - _episode(rng, n, beats, log_uniform(rng, 0.6, 25)))
    elif event < 0.27:  # a sudden change of shape and rate
        inside = _episode(rng, n, beats, log_uniform(rng, 0.6, 25))
        x = x * (1 - inside) + inside * _recorded(rng, corpus, n)[0]
    sign = rng.choice([1, -1], p=[0.65, 0.35])
    return sign * x, fibrillating, sign * news * (event >= 0.27)
