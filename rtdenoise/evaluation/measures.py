"""How far a denoised signal is from the clean one."""

import numpy as np
from numpy.typing import NDArray

from rtdenoise.engine.stage import Floats

QRS_HALF_WIDTH_S = 0.05


def qrs_mask(beats: NDArray[np.intp], n: int, fs: float) -> NDArray[np.bool_]:
    """Which of `n` samples lie within 50 ms of a beat."""
    half = round(QRS_HALF_WIDTH_S * fs)
    mask = np.zeros(n, bool)
    for beat in beats:
        mask[max(beat - half, 0) : beat + half + 1] = True
    return mask


def measure(
    clean: Floats, noisy: Floats, denoised: Floats, qrs: NDArray[np.bool_]
) -> dict[str, float]:
    """Every measure of error, over the samples that `clean` has.

    An ECG has no absolute zero, so each signal's mean is taken off first.
    """
    present = np.isfinite(clean)
    clean, noisy, denoised = (x[present] - x[present].mean() for x in (clean, noisy, denoised))
    squared = (denoised - clean) ** 2
    power, mse = np.mean(clean**2), np.mean(squared)
    with np.errstate(divide="ignore"):
        snr_in = 10 * np.log10(power / np.mean((noisy - clean) ** 2))
        snr_out = 10 * np.log10(power / mse)
        psnr = 10 * np.log10(np.max(clean**2) / mse)
    measures = {
        "snr_in_db": snr_in,
        "snr_out_db": snr_out,
        "snr_improvement_db": snr_out - snr_in,
        "mse": mse,
        "rmse": np.sqrt(mse),
        "nmse": mse / power,
        "psnr_db": psnr,
        "prd_percent": 100 * np.sqrt(mse / power),
        "l2": np.sqrt(squared.sum()),
        "l2_qrs": np.sqrt(squared[qrs[present]].sum()),
    }
    return {name: float(value) for name, value in measures.items()}
