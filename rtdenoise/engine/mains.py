"""An adaptive mains canceller with no delay.

Hum is predicted and subtracted, not filtered out, so there is nothing to ring. Each harmonic has
a Kalman filter on its complex amplitude and that amplitude's slope, updated every 20 ms from what
the prediction missed. An update counts for less the more else is going on, so a QRS complex barely
moves it. 50 and 60 Hz are tracked side by side; only the stronger is subtracted, and only those of
its harmonics that stand clear of their own uncertainty. A signal without hum passes untouched.
"""

import cmath
import math
from typing import Any

import numpy as np

from rtdenoise.engine.jit import bind, helper, inner, kernel
from rtdenoise.engine.settings import Settings
from rtdenoise.engine.stage import Floats, new_block

TONES = 7  # harmonics, the fundamental included
UPDATES_HZ = 50
PULL_HZ = 2.0  # how far the frequency may stray, by the grid's doing or the device's clock
HIGH_PASS_HZ = 30  # keeps the slow waves out of the error
LOWEST_ALIAS_HZ = 20  # a harmonic that folds below this cannot be told from the heart
AGILITY = 1e-6  # variance of the slope's change per update, over the tone's power
LEAST_AGILITY = 1e-7  # the same, over the noise's power
STEP_AGILITY = 500  # how much more a tone without a slope changes in amplitude instead
SURE, DOUBTFUL = 14.0, 6.0  # a tone's power over its variance: subtract all of it, or none

FAMILY = np.dtype(
    [
        ("hz", np.float64),
        ("tones", np.int64),
        ("turn", np.float64),  # radians per sample
        ("harmonic", np.float64, TONES),
        ("aliased", np.uint8, TONES),
        ("inertia", np.float64, TONES),  # how much of the slope lasts from one update to the next
        ("unfilter", np.complex128, TONES),  # undoes the high-pass, and averages over an update
        ("high_pass", np.float64, 3),
        ("period", np.int64),
    ],
    align=True,
)
TONE = np.dtype(
    [
        ("oscillator", np.complex128),
        ("step", np.complex128),
        ("amplitude", np.complex128),
        ("slope", np.complex128),  # per sample
        ("missed", np.complex128),
        ("agreement", np.complex128),  # the mean direction of recent misses
        ("covariance", np.float64, 3),
        ("noise", np.float64),
        ("share", np.float64),
    ],
    align=True,
)
TRACK = np.dtype(
    [
        ("offset", np.float64),  # from the nominal frequency, in radians per sample
        ("memory", np.float64, 2),
        ("energy", np.float64),
        ("usual", np.float64),
        ("unrest", np.float64),
        ("power", np.float64),
        ("chosen", np.bool_),
        ("count", np.int64),
    ],
    align=True,
)


def _design(family: Any, hz: float, fs: float) -> None:
    period = round(fs / UPDATES_HZ)
    k = math.tan(math.pi * HIGH_PASS_HZ / fs)
    gain = 1 / (1 + math.sqrt(2) * k + k * k)
    a1, a2 = 2 * (k * k - 1) * gain, (1 - math.sqrt(2) * k + k * k) * gain
    family["hz"], family["turn"], family["period"] = hz, 2 * math.pi * hz / fs, period
    family["high_pass"] = gain, a1, a2
    for harmonic in range(1, TONES + 1):
        aliased = harmonic > 1 and harmonic * hz > fs / 2 + 1
        folded = abs(harmonic * hz - fs * round(harmonic * hz / fs))
        if aliased and (harmonic > 3 or folded < LOWEST_ALIAS_HZ or abs(folded - hz) < 8):
            continue
        z, index = cmath.exp(-1j * harmonic * family["turn"]), family["tones"]
        family["harmonic"][index], family["aliased"][index] = harmonic, aliased
        family["unfilter"][index] = 2 / period * (1 + a1 * z + a2 * z * z) / (gain * (1 - z) ** 2)
        # Near half the sampling rate a tone meets its mirror image, and a slope would run away.
        family["inertia"][index] = 0 if harmonic > 1 else 1 if abs(fs - 2 * hz) > 30 else 0.85
        family["tones"] += 1


@helper
def _power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@helper
def _typical(level: float, value: float) -> float:
    """Follow a power while ignoring its brief peaks."""
    return level + 0.06 * (min(value, 3 * level) - level) if level > 1e-9 * value else value


@helper
def _correct(tone: Any, miss: complex, unrest: float, inertia: float, period: int) -> None:
    """One Kalman update. Time is counted in updates."""
    tone.noise = _typical(tone.noise, _power(miss)) + 1e-200
    tone.agreement += 0.14 * (miss * (1 / math.sqrt(_power(miss) + 1e-200)) - tone.agreement)
    p, cross, q = tone.covariance[0], tone.covariance[1], tone.covariance[2]
    p, cross, q = p + 2 * cross + q, (cross + q) * inertia, q * inertia * inertia
    tone.slope *= inertia
    change = AGILITY * _power(tone.amplitude) + LEAST_AGILITY * tone.noise
    p, q = p + (1 - inertia) * STEP_AGILITY * change, q + inertia * change
    if _power(tone.agreement) > 0.5:  # misses that keep one direction: the hum has changed
        p, q = p + 0.1 * _power(miss), q + 2e-3 * inertia * _power(miss)
    # The second term caps the gain: an update is too short to keep the harmonics quite apart.
    weight = 1 / (p + max(tone.noise * unrest, 1.5 * p))
    tone.amplitude += p * weight * miss
    tone.slope += cross * weight / period * miss
    tone.covariance[0], tone.covariance[1] = p - p * weight * p, cross - p * weight * cross
    tone.covariance[2] = q - cross * weight * cross
    clearness = _power(tone.amplitude) / (tone.covariance[0] + 1e-200)
    wanted = min(max((clearness - DOUBTFUL) / (SURE - DOUBTFUL), 0.0), 1.0)
    tone.share = min(max(wanted, tone.share - 0.05), tone.share + 0.2)


@inner
def _update(family: Any, track: Any, tones: np.ndarray) -> None:
    track.usual = _typical(track.usual, track.energy) + 1e-200
    track.unrest = max(track.energy / track.usual, 0.4 * track.unrest, 1.0)
    track.energy = track.power = 0.0
    for k in range(family.tones):
        tone = tones[k]
        miss = tone.missed * family.unfilter[k]
        _correct(tone, miss, track.unrest, family.inertia[k], family.period)
        tone.missed = 0
        if family.aliased[k]:
            tone.share = min(tone.share, tones[0].share)
        track.power += tone.share * _power(tone.amplitude)

    # Move the fundamental's rotation out of its slope and into the oscillators.
    first, before = tones[0], track.offset
    spin = (first.slope * first.amplitude.conjugate()).imag / (_power(first.amplitude) + 1e-200)
    reach = family.turn * PULL_HZ / family.hz
    pull = 0.04 * first.share * spin - 0.002 * (1 - first.share) * before
    track.offset = min(max(before + pull, -reach), reach)
    base = cmath.exp(1j * (family.turn + track.offset))
    step, order = base, 1
    for k in range(family.tones):
        tone, harmonic = tones[k], family.harmonic[k]
        while order < harmonic:
            step, order = step * base, order + 1
        tone.step = step
        tone.slope -= 1j * harmonic * (track.offset - before) * tone.amplitude
        size = _power(tone.oscillator)
        tone.oscillator = tone.oscillator * (1.5 - 0.5 * size) if size > 0 else 1


@kernel
def _cancel(
    families: np.ndarray, tracks: np.ndarray, all_tones: np.ndarray, block: Floats, n: int
) -> None:
    for c in range(len(tracks)):
        for i in range(n):
            x = block[c, i]
            for f in range(len(families)):
                family, track, tones = families[f], tracks[c, f], all_tones[c, f]
                predicted = hum = 0.0
                for k in range(family.tones):
                    tone = tones[k]
                    tone.oscillator *= tone.step
                    tone.amplitude += tone.slope
                    value = (tone.amplitude * tone.oscillator).real
                    predicted += value
                    hum += tone.share * value
                if track.chosen:
                    block[c, i] = x - hum
                scaled = (x - predicted) * family.high_pass[0]
                error = scaled + track.memory[0]
                track.memory[0] = track.memory[1] - 2 * scaled - family.high_pass[1] * error
                track.memory[1] = scaled - family.high_pass[2] * error + 1e-120
                track.energy += error * error
                for k in range(family.tones):
                    tone = tones[k]
                    tone.missed += complex(
                        error * tone.oscillator.real, -error * tone.oscillator.imag
                    )
                track.count += 1
                if track.count == family.period:
                    track.count = 0
                    _update(family, track, tones)
            if tracks[c, 0].count == 0:
                one, other = tracks[c, 0], tracks[c, len(families) - 1]
                if max(one.power, other.power) >= 2 * min(one.power, other.power):
                    other.chosen = other.power > one.power
                    one.chosen = one.power >= other.power


class MainsCanceller:
    """The canceller for all channels. `run` and `state` are as in a `Stage`."""

    def __init__(self, settings: Settings) -> None:
        nominal = (50.0, 60.0) if settings.mains == "auto" else (float(settings.mains or 0),)
        self._families = np.zeros(len(nominal), FAMILY)
        for family, hz in zip(self._families, nominal, strict=True):
            _design(family, hz, settings.fs)
        self._tracks = np.zeros((settings.channels, len(nominal)), TRACK)
        self.state = (self._tracks, np.zeros((*self._tracks.shape, TONES), TONE))
        self.run = bind(_cancel, self._families, *self.state, new_block(1), 0)

    def frequency(self) -> float | None:
        """The frequency of the strongest hum being subtracted from any channel."""
        power = self._tracks["power"] * self._tracks["chosen"]
        channel, index = divmod(int(power.argmax()), power.shape[1])
        if not power[channel, index] > 0:
            return None
        family = self._families[index]
        return float(family["hz"] * (1 + self._tracks["offset"][channel, index] / family["turn"]))
