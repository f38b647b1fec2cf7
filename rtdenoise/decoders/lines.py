"""The grammar of one line of text, after the Arduino Serial Plotter's, and what labels mean."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rtdenoise.decoders.base import printable

MAX_COLUMNS = 64

# An exponent needs its sign, so that "512" with one byte damaged cannot pass as "5e2".
_NUMBER = rb"[-+]?(?:(?:\d{1,20}(?:\.\d{0,30})?|\.\d{1,30})(?:[eE][-+]\d\d?)?|nan|NaN|inf|ovf)"
_LABEL = rb"(?:[A-Za-z_]|\d{1,3}[A-Za-z_])(?:[\w ()\[\]+\-./%#]|\xc2\xb5){0,39}?"
_SEPARATOR = rb"(?: *[,;\t][ \t]*| +)"
_EQUALS = rb" *[:=][ \t]*"
_UNIT = rb"(?: ?(mV|uV|V)\b)?"
_FIELD = re.compile(
    rb"(?:(%b)%b)?(%b)%b(?:%b|\Z)" % (_LABEL, _EQUALS, _NUMBER, _UNIT, _SEPARATOR),
)
_NAME = re.compile(_LABEL)
_LEAD_OFF_LINE = re.compile(
    rb"[> ]*(?:(?:[\d.]+[,;\t ]+|\w+: ?)?!(?:[,;\t ]+!)*|leads?[ -]off[!.]*)\s*", re.IGNORECASE
)
_WORD = re.compile(rb"[A-Za-z]{3,}")
_BINARY = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffd]")

_ECG = re.compile(r"e[ck]g|lead|adc|raw|signal|value|filter|^(mv|uv|a\d|ch\d+|ml?i+|av[rlf]|v\d)$")
_LEAD_OFF = re.compile(r"(lod?|leads?[ _-]?off)[ _]?([-+pmn12]|plus|minus|pos|neg)?")
_OTHER = re.compile(
    r"(t|ts|n|idx|index|sample|seq|count(er)?|ms|us|hr|rr|ibi|hrv|min|max|spo2|ppg|resp\w*)"
    r"([ _(\[].*)?|.*(time|millis|micros|bpm|rate|peak|beat|thresh|temp|batt|flag|status).*"
)
_LABEL_UNIT = re.compile(r"(?:^|[ _(\[])(mv|uv|µv|v)[)\]]?$")


class Shape(NamedTuple):
    """What all sample lines of one sketch have in common. Absent labels and units are empty."""

    labels: tuple[bytes, ...]
    units: tuple[bytes, ...]

    def pattern(self) -> re.Pattern[bytes]:
        """Matches a whole line of this shape, with one group for each number."""
        fields = (
            (re.escape(label) + _EQUALS if label else b"")
            + b"(%b)" % _NUMBER
            + (b" ?" + unit if unit else b"")
            for label, unit in zip(self.labels, self.units, strict=True)
        )
        return re.compile(rb"[> \t]*" + _SEPARATOR.join(fields) + rb"[ \t,;]*")


def parse(line: bytes) -> tuple[Shape, tuple[bytes, ...]] | None:
    """The shape and numbers of a sample line, or None for any other line."""
    line = line.lstrip(b"> \t").rstrip(b" \t,;")
    fields, position = [], 0
    while position < len(line):
        match = _FIELD.match(line, position)
        if not match:
            return None
        fields.append(match.groups(b""))
        position = match.end()
    if not fields:
        return None
    labels, numbers, units = zip(*fields, strict=True)
    return Shape(labels, units), numbers


def looks_whole(line: bytes, before: bytes) -> bool:
    """Whether a sample line with no newline ends as the line before it suggests that it should."""
    new, old = parse(line), parse(before)
    if not new or not old or new[0] != old[0]:
        return False
    last, model = new[1][-1], old[1][-1]
    decimals, usual = (len(text.partition(b".")[2]) for text in (last, model))
    if b"e" in model.lower():
        return decimals == usual
    if usual:
        return decimals >= min(usual, 3)
    value, previous = number(last), number(model)
    return abs(value - previous) <= abs(10 * value - previous)  # or a digit may be missing


def header(line: bytes) -> tuple[str, ...] | None:
    """The names on a line of labels only, or None if it reads as anything else."""
    line = line.strip(b"># \t,;")
    marked = line.endswith(b":")
    names = [name.strip() for name in re.split(rb":[ \t,;]*|[,;\t]", line.rstrip(b":"))]
    if len(names) == 1 and not marked:  # bare words are chatter unless one of them names a signal
        names = line.split()
        if not any(names_ecg(printable(name)) for name in names):
            return None
    if not all(_NAME.fullmatch(name) for name in names):
        return None
    return tuple(printable(name) for name in names)


def is_lead_off(line: bytes) -> bool:
    """Whether the line says "!" or "leads off" in place of a sample."""
    return bool(_LEAD_OFF_LINE.fullmatch(line))


def is_binary(line: bytes) -> bool:
    """Whether the line holds bytes that no sketch would print."""
    return bool(_BINARY.search(line.decode(errors="replace")))


def has_words(line: bytes, besides: Sequence[bytes]) -> bool:
    """Whether the line is prose, rather than a damaged sample line with the labels `besides`."""
    if any(label and label + b":" in line for label in besides):
        return False
    return any(not any(word in label for label in besides) for word in _WORD.findall(line))


def names_ecg(label: str) -> bool:
    return bool(_ECG.search(label.lower())) and not names_other(label)


def names_lead_off(label: str) -> bool:
    return bool(_LEAD_OFF.fullmatch(label.lower()))


def names_other(label: str) -> bool:
    """Whether the label is that of a time, a flag, a heart rate or the like."""
    return names_lead_off(label) or bool(_OTHER.fullmatch(label.lower()))


def unit_of(label: str) -> str:
    """The unit at the end of a label such as `ecg_mV` or `II (uV)`."""
    match = _LABEL_UNIT.search(label.lower())
    if not match or label.lower() == "v":  # alone, V is a chest lead
        return "counts"
    return {"mv": "mV", "v": "V"}.get(match[1], "uV")


def unlabelled_ecg(rows: Sequence[Sequence[bytes]]) -> list[int]:
    """The columns of nameless rows that are neither a leading clock nor a trailing flag."""
    columns = list(zip(*rows, strict=True))
    keep = list(range(len(columns)))
    if len(rows) < 8 or not 2 <= len(columns) <= 4:
        return keep
    if _is_clock(columns[0]) and not any(map(_is_clock, columns[1:])):
        del keep[0]
    while len(keep) > 1 and {*columns[keep[-1]]} <= {b"0", b"1"}:
        if {*columns[keep[0]]} <= {b"0", b"1"}:
            break
        keep.pop()
    return keep


def _is_clock(column: Sequence[bytes]) -> bool:
    values = [number(text) for text in column]
    steps = [b - a for a, b in zip(values, values[1:], strict=False)]
    return min(steps) > 0 and max(steps) <= 1.51 * min(steps)


def number(text: bytes) -> float:
    """The value of a matched number. Arduino's `nan`, `inf` and `ovf` are missing samples."""
    return float("nan") if text.endswith(b"f") else float(text)
