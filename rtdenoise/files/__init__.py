"""Recordings on disk: reading any of them in chunks, and writing them so that a crash is harmless.

    recording = open_recording("100.hea")   # the ECG channels; channels=["V5"] picks others
    recording.fs, recording.labels, recording.units, recording.annotations, recording.notes
    for x in recording.chunks(): ...         # (n, channels) float64, NaN where a sample is missing

    with open_writer("out.edf", Header(360, ["ECG"], ["mV"])) as writer:   # "-" is CSV on stdout
        writer.write(x, times)

Importing this package loads NumPy alone; each format loads its library when it is used.
"""

from rtdenoise.files.readers import open_recording
from rtdenoise.files.recording import Annotation, Channel, Hints, Recording
from rtdenoise.files.writers import check_target, open_writer
from rtdenoise.files.writers.base import Header, Writer

__all__ = [
    "Annotation",
    "Channel",
    "Header",
    "Hints",
    "Recording",
    "Writer",
    "check_target",
    "open_recording",
    "open_writer",
]
