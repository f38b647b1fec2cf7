"""Recordings, as voltages that a board can take."""

import logging
from collections.abc import Sequence

import numpy as np

from rtdenoise.errors import UserError
from rtdenoise_sim.patient import Floats

MILLIVOLTS = {"mv": 1.0, "uv": 1e-3, "µv": 1e-3, "μv": 1e-3, "nv": 1e-6, "v": 1e3}
MAX_OFFSET_MV = 1.0

log = logging.getLogger("rtdenoise.simulator")


def load_millivolts(
    spec: str | None = None, fs: float | None = None, channels: Sequence[str] | None = None
) -> tuple[Floats, float, list[str]]:
    """The signal, rate and labels of a record. `fs` serves only if it states no rate itself."""
    from rtdenoise.files.records import load_record

    try:
        record = load_record(spec, None, channels)
    except UserError as error:
        if fs is None or "--fs" not in str(error):
            raise
        record = load_record(spec, fs, channels)
    signal = record.signal
    for lead, label, unit in zip(signal.T, record.labels, record.units, strict=True):
        present = lead[np.isfinite(lead)]
        if not present.size:
            continue
        level, scale = np.median(present), MILLIVOLTS.get(unit.lower())
        if scale is None:
            scale = 1 / (np.percentile(abs(present - level), 99.5) or 1.0)
            log.info("%r has no unit of voltage: its peaks are replayed as 1 mV", label)
            lead -= level
        elif abs(level * scale) > MAX_OFFSET_MV:  # it would saturate most boards
            log.info("%r is replayed without its offset of %.1f mV", label, level * scale)
            lead -= level
        lead *= scale
    return signal, record.fs, record.labels
