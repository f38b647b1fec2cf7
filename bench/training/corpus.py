"""The recordings that `auto` is trained on. All others are left for validation."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb
from scipy import ndimage, signal

FS = 360
FINE = 4  # recordings are kept upsampled, so that linear interpolation can stretch them

TRAINING_PATIENTS = (101, 104, 106, 108, 112, 114, 116, 118, 119, 122, 124)
TRAINING_PATIENTS += (201, 203, 205, 207, 215, 220, 223, 230)
SKIPPED_SECONDS = (290, 430)  # of every patient: the stretch that the benchmarks score
TRAINING_NOISE_SECONDS = 720  # of each noise record; the rest is held out
TRAINING_FLUTTER = "418"
OTHER_RECORDS = ("ptbdb/s0010_re", "svdb/800", "ludb/1", "ludb/8")
BEAT_SYMBOLS = set("NLRejAaJSVEF/fQ")


@dataclass(frozen=True)
class Recording:
    """Leads at FINE x 360 Hz, and beat positions at 360 Hz."""

    leads: np.ndarray
    beats: np.ndarray

    def __len__(self) -> int:
        return self.leads.shape[1] // FINE

    def read(self, lead: int, positions: np.ndarray) -> np.ndarray:
        """One lead at fractional positions, wrapping round at the end."""
        fine = positions * FINE
        index = fine.astype(np.int64)
        row = self.leads[lead]
        left = row.take(index, mode="wrap")
        return left + (row.take(index + 1, mode="wrap") - left) * (fine - index)


def without_baseline(x: np.ndarray) -> np.ndarray:
    """Take off the classic two-median baseline (200 and 600 ms), smoothed below 0.5 Hz."""
    level = ndimage.median_filter(ndimage.median_filter(x, 73), 217)
    return x - signal.sosfiltfilt(signal.butter(4, 0.5, fs=FS, output="sos"), level)


def read_leads(path: Path) -> np.ndarray:
    """A record's leads, one per row, at 360 Hz."""
    record = wfdb.rdrecord(str(path))
    x = np.nan_to_num(record.p_signal.T)
    return signal.resample_poly(x, FS, int(record.fs), axis=1, padtype="line")


def read_beats(path: Path) -> np.ndarray:
    """The annotated beats of a 360 Hz record."""
    notes = wfdb.rdann(str(path), "atr")
    return notes.sample[[symbol in BEAT_SYMBOLS for symbol in notes.symbol]]


def rhythm_spans(path: Path, prefix: str) -> list[tuple[int, int]]:
    """Where a rhythm is annotated, in samples at 360 Hz."""
    notes, header = wfdb.rdann(str(path), "atr"), wfdb.rdheader(str(path))
    marks = [(s, note) for s, note in zip(notes.sample, notes.aux_note, strict=True) if note]
    ends = [s for s, _ in marks[1:]] + [header.sig_len]
    return [
        (int(start * FS / header.fs), int(end * FS / header.fs))
        for (start, note), end in zip(marks, ends, strict=True)
        if note.startswith(prefix)
    ]


def _recording(leads: np.ndarray, beats: np.ndarray | None = None) -> Recording:
    fine = signal.resample_poly(leads, FINE, 1, axis=1, window=("kaiser", 8.0))
    return Recording(fine.astype(np.float32), np.zeros(0, int) if beats is None else beats)


def _levelled(path: Path) -> np.ndarray:
    return np.array([without_baseline(lead) for lead in read_leads(path)])


@dataclass(frozen=True)
class Corpus:
    """Everything real that training draws on."""

    patients: list[Recording]
    others: list[Recording]
    flutter: list[Recording]
    noise: dict[str, Recording]


def load(data: Path) -> Corpus:
    """Read the training part of the PhysioNet folders under `data`."""
    patients, flutter = [], []
    cut, resume = (seconds * FS for seconds in SKIPPED_SECONDS)
    for name in TRAINING_PATIENTS:
        path = data / "mitdb" / str(name)
        leads, beats = _levelled(path), read_beats(path)
        beats = np.concatenate([beats[beats < cut], beats[beats >= resume] - (resume - cut)])
        patients.append(_recording(np.delete(leads, np.s_[cut:resume], axis=1), beats))
    others = [_recording(_levelled(data / name)) for name in OTHER_RECORDS]
    for path in (data / "vfdb" / TRAINING_FLUTTER, data / "mitdb" / "207"):
        leads = _levelled(path)
        parts = [leads[:, a:b] for a, b in rhythm_spans(path, "(VFL") if b - a > 2 * FS]
        flutter.append(_recording(np.hstack(parts)))
    others.append(_recording(_levelled(data / "vfdb" / TRAINING_FLUTTER)))
    noise = {}
    for kind in ("bw", "ma", "em"):
        leads = read_leads(data / "nstdb" / kind)[:, : TRAINING_NOISE_SECONDS * FS]
        leads = leads - leads.mean(axis=1, keepdims=True)
        noise[kind] = _recording(np.hstack([leads, leads[:, ::-1]]))  # mirrored: no seam on a wrap
    return Corpus(patients, others, flutter, noise)
