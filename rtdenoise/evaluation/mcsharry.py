"""The three-equation ECG model of McSharry, Clifford, Tarassenko and Smith (2003).

A point (x, y) circles the origin once a beat, and pushes z up or down as it passes the angle of
each of the waves P, Q, R, S and T. Started on the unit circle it stays there, so the first two
equations reduce to a phase. The third is linear in z, and is integrated by the trapezium rule.
The model's respiratory baseline is left out: wander is added as noise instead.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from rtdenoise.engine.stage import Floats

ANGLES = np.radians([-70, -15, 0, 15, 100])
HEIGHTS = (1.2, -5.0, 30.0, -7.5, 0.75)
WIDTHS = (0.25, 0.1, 0.1, 0.1, 0.4)
MEAN_RR_S, RR_DEVIATION_S = 1.0, 1 / 60  # 60 beats a minute, give or take one
RR_PEAKS = ((0.1, 0.5), (0.25, 1.0))  # Hz and relative power: Mayer waves and breathing
RR_PEAK_WIDTH_HZ = 0.01
RANGE_MV = 1.6
RUN_IN_S = 10  # z forgets its start with a time constant of one second


def rr_process(t: Floats, rng: np.random.Generator) -> Floats:
    """The beat interval at the times `t`: two Gaussian spectral peaks with random phases."""
    seconds = max(math.ceil(t[-1]) + 1, 256)
    f = np.fft.rfftfreq(4 * seconds, 1 / 4)
    power = sum(p * np.exp(-0.5 * ((f - hz) / RR_PEAK_WIDTH_HZ) ** 2) for hz, p in RR_PEAKS)
    series = np.fft.irfft(np.sqrt(power) * np.exp(2j * np.pi * rng.random(len(f))))
    series *= RR_DEVIATION_S / series.std()
    return MEAN_RR_S + np.interp(t, np.arange(len(series)) / 4, series)


def integrate(phase: Floats, step_s: float) -> Floats:
    """Solve for z, from zero, given the angle of (x, y) at each step."""
    drive = np.zeros(len(phase))
    for angle, height, width in zip(ANGLES, HEIGHTS, WIDTHS, strict=True):
        offset = (phase - angle + np.pi) % (2 * np.pi) - np.pi
        drive -= height * offset * np.exp(-0.5 * (offset / width) ** 2)
    half = step_s / 2
    return lfilter([half, half], [1 + half, half - 1], drive)


def synthesise(seconds: float, fs: float, seed: int = 0) -> tuple[Floats, NDArray[np.intp]]:
    """The ECG in mV, and the sample of each R wave."""
    substeps = math.ceil(1000 / fs)
    skip, step_s = round(RUN_IN_S * fs), 1 / (fs * substeps)
    t = np.arange((skip + round(seconds * fs)) * substeps, dtype=np.float64) * step_s
    phase = np.pi + np.cumsum(2 * np.pi * step_s / rr_process(t, np.random.default_rng(seed)))
    kept = slice(skip * substeps, None, substeps)
    z = integrate(phase, step_s)[kept]
    beats = np.flatnonzero(np.diff(phase[kept] // (2 * np.pi))) + 1
    return (z - np.median(z)) * (RANGE_MV / np.ptp(z)), beats
