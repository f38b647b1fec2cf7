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


def download() -> Path:
    """The folder in the cache, with whatever it lacks fetched from PhysioNet."""
    from rtdenoise.files.records import fetch

    return [fetch("nstdb", name) for name in RECORDS][0].parent


def find() -> Path | None:
    """$RTDENOISE_DATA/nstdb, or else an earlier download, if either is complete."""
    from platformdirs import user_cache_dir

    cache = os.environ.get("RTDENOISE_CACHE") or user_cache_dir("rtdenoise")
    for root in filter(None, (os.environ.get("RTDENOISE_DATA"), cache)):
        if all(Path(root, "nstdb", name).is_file() for name in FILES):
            return Path(root, "nstdb")
    return None


def locate(folder: str | os.PathLike[str] | None = None) -> Path:
    """The folder named, or else the one that `find` finds."""
    found = find() if folder is None else Path(folder)
    if found is None:
        raise UserError(
            "bw, ma, em and mix are recorded noise, from the MIT-BIH Noise Stress Test Database; "
            "name its folder with --nstdb, or fetch it with `rtdenoise evaluate --download-nstdb`"
        )
    if not found.is_dir():
        raise UserError(f"no folder {str(found)!r}; give --nstdb the one that holds bw.hea")
    return found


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
