"""Every method's natural delay, what a budget of 100 ms costs it, and the harm that it does."""

import numpy as np
from trials import FS, Bench, Filter, engine, table

from rtdenoise import Denoiser
from rtdenoise.engine.methods import METHODS
from rtdenoise.evaluation.measures import QRS_HALF_WIDTH_S

CASES = (("white", False), ("emg", False), ("mix", True))  # the noise, and baseline removal
SNR_DB = 5


def height_error(bench: Bench, denoise: Filter) -> float:
    """The 95th percentile of the change in QRS height, in %, with no noise added."""
    half, changes = round(QRS_HALF_WIDTH_S * FS), []
    for r in bench.references:
        denoised = denoise(r.samples)
        for beat in r.beats[r.beats >= r.scored.start]:
            qrs = slice(beat - half, beat + half + 1)
            changes.append(abs(np.ptp(denoised[qrs]) / np.ptp(r.samples[qrs]) - 1))
    return float(100 * np.percentile(changes, 95))


def run(bench: Bench) -> list[str]:
    rows = []
    for method in METHODS:
        gains, costs = [], []
        for kind, baseline in CASES:
            natural, short = (
                bench.gain(engine(method, latency_ms=ms, baseline=baseline), kind, SNR_DB)
                for ms in (None, 100)
            )
            gains.append(f"{short:z.1f}")
            costs.append(f"{natural - short:z.1f}")
        delay = 1000 * Denoiser(FS, method=method, latency_ms=None).delay / FS
        harm = height_error(bench, engine(method, latency_ms=100, baseline=True))
        rows.append([f"`{method}`", f"{delay:.0f}", *gains, *costs, f"{harm:.1f}"])
    head = [f"{what}, `{kind}`" for what in ("Gain", "Cost") for kind, _ in CASES]
    return [table("", ["Method", "Natural delay, ms", *head, "Clean QRS change, %"], rows)]
