"""Labels and units: what they say about a channel, and how to show and store them safely."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from enum import IntEnum


class Kind(IntEnum):
    """What a channel holds. A file's channels of the lowest kind are picked by default."""

    ECG = 0
    UNKNOWN = 1
    DERIVED = 2  # a processed copy of another channel
    OTHER = 3


VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}
_UNITS = {
    "V": "v volt volts в",
    "mV": "mv millivolt millivolts mvolt mvolts мв",
    "uV": "uv μv microvolt microvolts uvolt uvolts мкв",
    "nV": "nv nanovolt nanovolts",
    "s": "s sec secs second seconds sek с сек",
    "ms": "ms msec millis millisecond milliseconds мс",
    "us": "us μs usec micros microsecond microseconds",
    "ns": "ns nanos nanosecond nanoseconds",
    "min": "min minute minutes",
}
_SPELLINGS = {word: unit for unit, words in _UNITS.items() for word in words.split()}

_SAYS_ECG = re.compile(r"e[ck]g|электрокард|экг|electrocardio|elektrokardio|心电|心電|심전도")
_LEAD = re.compile(
    r"(lead |ableitung |d[eé]riva\w+ |afleiding |отведение |mod |ml ?|d ?)?"
    r"(i{1,3}|av[rlf]|v( \d( r)?)?|v ?[xyz])( (raw|clean|v \d))?"
    r"|(mcl|ml|mv|cm|cc|cs) ?\d{1,2}|(chest |limb )?lead( \w{1,3})?|(ll|la|ra|vx) (ll|la|ra|rl)"
)
# Words that mark a channel as something else even beside "ECG", as in "ECG heart rate".
_ABOUT_ECG = re.compile(
    r"\b(hr|hrv|bpm|rr|rri|ibi|rate|heartrate|peaks?|rpeaks?|beats?|quality|status|flags?|valid"
    r"|markers?|events?|labels?|annotations?|triggers?|phase|onsets?|offsets?|off|leadoff|lo[pmdn]?"
    r"|time|timestamp|index|counter|threshold|contact|impedance)\b"
)
_NOT_ECG = re.compile(
    r"\b(eeg|eog|emg|eda|gsr|egg|ppg|bvp|pleth\w*|pulse|resp\w*|rsp|pzt|breath\w*|\w*flow|thor\w*"
    r"|abd\w*|snore|sp ?o|sa ?o|co 2|abp|art|bp|nibp|pap|cvp|icp|press\w*|temp\w*|acc\w*|gyro?\w*"
    r"|mag|[ag][xyz]|batt\w*|rssi|dig|digital|trig|stim|sync|aux|other|ir|red|light|lux|pcg|sound"
    r"|atmung|atem\w*|puls|pouls|pulso|дыхание|пульс"
    r"|position|id|subject|patient|class|notes?|comments?|unused|not used)\b"
)
_SCALP = re.compile(r"(fp|af|fc|cp|po|[fcpot]) ?(\d{1,2}|z)( (a|m|fp|[fcpot]) ?(\d|z))?")
_DERIVED = re.compile(r"\b(filt\w*|smooth\w*|clean\w*|denoised|processed|avg|average|baseline)\b")
_OTHER_UNITS = {"mmhg", "bpm", "%", "ohm", "degc", "°c", "g", "mg", "cmh2o", "l/min", "hz"}


def plain(text: str) -> str:
    """Text on one line, without colour codes or control characters: safe for a terminal."""
    text = re.sub(r"\x1b\[[0-9;]*[A-Za-z]", "", text)
    kept = "".join(c if c.isprintable() else " " for c in unicodedata.normalize("NFC", text))
    return " ".join(kept.split())


def listing(items: Sequence[str], most: int = 12) -> str:
    """A list for a message, cut short if it is long."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def words(label: str) -> str:
    """A label as lower-case words and numbers: "leadOff_2" gives "lead off 2"."""
    label = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", label))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", label.lower()))


def known_unit(text: str) -> str | None:
    """The usual ASCII spelling of a unit of voltage or time; None for anything else."""
    return _SPELLINGS.get(unicodedata.normalize("NFKC", text).strip().replace(" ", "").lower())


def classify(label: str, unit: str = "") -> Kind:
    """Tell from a channel's label and unit what it holds."""
    name = words(label)
    if _ABOUT_ECG.search(name) or unit.lower() in _OTHER_UNITS:
        return Kind.OTHER
    if _SAYS_ECG.search(name) or _LEAD.fullmatch(name):
        return Kind.OTHER if re.search(r"\b(resp\w*|acc\w*)\b", name) else Kind.ECG
    if _NOT_ECG.search(name) or _SCALP.fullmatch(name):
        return Kind.OTHER
    return Kind.DERIVED if _DERIVED.search(name) else Kind.UNKNOWN


def distinct(labels: Iterable[str], width: int = 200) -> list[str]:
    """Cut labels to a width, and number the repeats so that each names one channel."""
    result: dict[str, None] = {}
    for label in labels:
        name, count = label[:width].rstrip(), 1
        while name in result:
            count += 1
            name = f"{label[: width - len(str(count)) - 1]}_{count}"
        result[name] = None
    return list(result)


def to_ascii(text: str) -> str:
    """The nearest printable ASCII, for the headers of WFDB and EDF."""
    text = unicodedata.normalize("NFKD", plain(text)).replace("μ", "u").replace("°", "deg")
    return (
        "".join(c for c in text if not unicodedata.combining(c)).encode("ascii", "replace").decode()
    )
