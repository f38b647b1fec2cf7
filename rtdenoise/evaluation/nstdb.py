"""Recorded noise: the MIT-BIH Noise Stress Test Database of Moody, Muldrow and Mark."""

import os
from fractions import Fraction
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rtdenoise.errors import UserError

RECORDS = ("bw", "ma", "em")  # baseline wander, muscle artefact, electrode motion
FILES = tuple(f"{name}.{suffix}" for name in RECORDS for suffix in ("hea", "dat"))


def cache_folder() -> Path:
    """Where a download is kept."""
    from platformdirs import user_cache_path

    return user_cache_path("rtdenoise") / "nstdb"


def locate(folder: str | os.PathLike[str] | None = None) -> Path:
    """The folder named, or else $RTDENOISE_DATA/nstdb, or else an earlier download."""
    if folder is not None:
        if not Path(folder).is_dir():
            raise UserError(f"no folder {str(folder)!r}; name the one that holds bw.hea")
        return Path(folder)
    data = os.environ.get("RTDENOISE_DATA")
    for candidate in [*([Path(data) / "nstdb"] if data else []), cache_folder()]:
        if all((candidate / name).is_file() for name in FILES):
            return candidate
    raise UserError(
        "bw, ma, em and mix are recorded noise, from the MIT-BIH Noise Stress Test Database; "
        "name its folder with --nstdb, or fetch it once with `rtdenoise evaluate --download-nstdb`"
    )


@lru_cache(maxsize=len(RECORDS))
def _read(path: Path, fs: float) -> NDArray[np.float64]:
    import wfdb
    from scipy.signal import resample_poly

    try:
        record = wfdb.rdrecord(str(path))
        samples = record.p_signal - record.p_signal.mean(axis=0)
    except Exception as error:  # wfdb raises whatever its parsers happen to hit
        raise UserError(
            f"cannot read the noise record {str(path)!r} ({error}); "
            "the nstdb folder must hold bw, ma and em, each as .hea and .dat"
        ) from None
    if not np.isfinite(samples).all() or not samples.any(axis=0).all():
        raise UserError(f"the noise record {str(path)!r} is flat or has gaps; fetch it again")
    ratio = Fraction(fs / record.fs).limit_denominator(360)
    return resample_poly(samples, ratio.numerator, ratio.denominator)


def excerpt(
    folder: Path, name: str, n: int, fs: float, rng: np.random.Generator
) -> NDArray[np.float64]:
    """`n` samples from a random lead and place. Past its end, the record plays backwards."""
    samples = _read(folder.resolve() / name, fs)
    lead = samples[:, rng.integers(samples.shape[1])]
    start = rng.integers(max(len(lead) - n, 0) + 1)
    part = lead[start : start + n]
    return np.pad(part, (0, n - len(part)), "reflect")
