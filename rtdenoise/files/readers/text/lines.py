"""Bytes to lines: encoding, line ends, and lines too long to hold."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path

from rtdenoise.errors import UserError

BLOCK = 1 << 20  # characters read at once, and the longest line of a table
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive; save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"MATLAB": "a MATLAB file with no WFDB header beside it; export it as CSV",
    b"version https://git-lfs": "a Git LFS pointer; fetch the real file with git lfs pull",
}
_ECG_IN = {"cp932": "心電", "gbk": "心电", "cp950": "心電", "cp949": "심전도"}  # by code page
_CLUTTER = re.compile(r"\x1b\[[0-9;]*[A-Za-z]|[\0\x1a\ufeff]")


def find_encoding(path: Path, stated: str | None, notes: list[str]) -> str:
    """The encoding that the file marks or the user states, or else the likeliest."""
    with path.open("rb") as file:
        head = file.read(1 << 16)
    for mark, what in _NOT_TEXT.items():
        if head.startswith(mark):
            raise UserError(f"the file is {what}")
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    if stated:
        try:
            b"0".decode(stated, "replace")
        except LookupError:
            raise UserError(f"unknown --encoding {stated!r}; try utf-8 or cp1252") from None
        return stated
    for name, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[high::2].count(0) > 0.45 * len(head) and head[low::2].count(0) < 0.01 * len(head):
            return name
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > 0.02 * len(head):
        raise UserError(
            "the file is binary, and not named as WFDB (with a .hea file), .edf, .bdf or .xdf; "
            "convert it to one of those or to CSV"
        )
    text = head.decode(errors="replace")[:-3]
    wrong = text.count("\ufffd")
    if not wrong or len(re.findall(r"[^\0-\x7f\ufffd]", text)) >= wrong:
        return "utf-8"
    name = "cp1251" if re.search(rb"[\xc0-\xff]{4}", head) else "cp1252"
    name = next((page for page, word in _ECG_IN.items() if word.encode(page) in head), name)
    notes.append(f"not UTF-8: read labels as {name} (--encoding sets another code page)")
    return name


def _tidy(text: str) -> str:
    if "b'" in text:  # what print(port.readline()) saves
        text = re.sub(r"\bb'([^'\n]*?)(?:\\r)?(?:\\n)?'", r"\1", text)
    if ")\n" in text:  # and print((time, value))
        text = re.sub(r"(?m)^\(([^()\n]*, [^()\n]*)\)$", r"\1", text)
    return _CLUTTER.sub("", text) if any(c in text for c in "\x1b\0\x1a\ufeff") else text


def first_lines(path: Path, encoding: str) -> list[str]:
    """The start of the file. Only a line longer than half a block can come back cut."""
    with path.open(encoding=encoding, errors="replace") as file:
        text = file.read(BLOCK)
        lines = _tidy(text).split("\n")
    return lines[:-1] if len(text) == BLOCK and len(lines[-1]) < BLOCK // 2 else lines


def line_blocks(
    path: Path, encoding: str, skip: int, separator: str | None = None
) -> Iterator[tuple[list[str], int]]:
    """Lists of lines after the first `skip`, each with the number of bytes read so far.

    With a `separator`, every value of a long row counts as a line.
    """
    with path.open("rb") as raw, io.TextIOWrapper(raw, encoding, "replace") as file:
        for _ in range(skip):
            file.readline(BLOCK)
        rest = ""
        while text := file.read(BLOCK):
            text = rest + _tidy(text)
            if separator:
                text = re.sub(r"[\[\](){}]", "", text.replace("\t", separator))
                if '"' in text:  # a separator within quotes is part of its value
                    text = re.sub(f'("[^"]*"?)|{separator}', lambda m: m[1] or "\n", text)
                else:
                    text = text.replace(separator, "\n")
            *lines, rest = text.split("\n")
            if len(rest) > BLOCK:
                raise UserError("a line is over a million characters long; save one sample per row")
            if lines:
                yield lines, raw.tell()
        if rest:
            yield [rest], raw.tell()
