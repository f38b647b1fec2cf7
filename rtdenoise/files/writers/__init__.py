"""Writing a recording as it grows: one module per format, chosen by the file's suffix."""

import os
import re
import sys
from pathlib import Path

from rtdenoise.errors import UserError
from rtdenoise.files.writers.base import Header, Writer
from rtdenoise.files.writers.csv import CsvWriter

FORMATS = {
    ".csv": "csv",
    ".txt": "csv",
    ".hea": "wfdb",
    ".dat": "wfdb",
    ".edf": "edf",
    ".bdf": "bdf",
}


def target_format(path: Path) -> str:
    """The format that a file's name asks for."""
    if path.suffix.lower() not in FORMATS:
        raise UserError(
            f"cannot tell a format from the name {path}; end it in .csv, .hea (WFDB), .edf or .bdf"
        )
    return FORMATS[path.suffix.lower()]


def target_files(path: Path) -> list[Path]:
    """The files that a writer makes; the last is the one by which the recording is opened."""
    if target_format(path) != "wfdb":
        return [path]
    if not re.fullmatch(r"[-\w]+", path.stem, re.ASCII):
        raise UserError(
            f"WFDB cannot name a record {path.stem!r}; use only letters, digits, - and _"
        )
    return [path.with_suffix(".dat"), path.with_suffix(".hea")]


def check_target(target: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Refuse now what `open_writer` would refuse later, touching nothing."""
    if target == "-":
        return
    for file in target_files(Path(target)):
        if not file.parent.is_dir():
            raise UserError(f"the folder {file.parent} does not exist; create it first")
        if file.is_dir():
            raise UserError(f"{file} is a folder; choose another name")
        if os.path.lexists(file) and not overwrite:
            raise UserError(f"{file} exists; choose another name, or replace it with --overwrite")


def open_writer(target: str | os.PathLike[str], header: Header, overwrite: bool = False) -> Writer:
    """Start a recording in the format that its suffix names; "-" is CSV on standard output.

    If the process is killed, the file opens and lacks at most the last half second written.
    """
    if target == "-":
        return CsvWriter(sys.stdout.buffer, header, owned=False)
    check_target(target, overwrite)
    path, mode = Path(target), "w+b" if overwrite else "x+b"
    kind = target_format(path)
    if kind == "csv":
        return CsvWriter(path.open(mode.replace("+", ""), buffering=0), header)
    if kind == "wfdb":
        from rtdenoise.files.writers.wfdb import WfdbWriter

        return WfdbWriter(path, header, mode)
    from rtdenoise.files.writers.edf import EdfWriter

    return EdfWriter(path, header, mode)
