"""Lines of text from an Arduino sketch.

The decoder first collects lines until enough share one shape. That shape fixes the columns, and
from then on one regular expression reads each line. Text has no counter or checksum: a line that
no longer parses is a lost sample, but a digit changed into another cannot be seen.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from re import Match

from rtdenoise.decoders import lines
from rtdenoise.decoders.base import Decoder, printable
from rtdenoise.decoders.lines import Shape
from rtdenoise.decoders.rails import Rails

MAX_LINE = 4096
LOCK_LINES = 12  # of one shape, before the columns are fixed
RELOCK_LINES = 3  # in a row, before lines are trusted again after garbage
FALSE_STARTS = 4
LEAD_OFF_LINES = 100  # of "!" with no sample yet, before taking the sketch to have one column
FOREIGN_LINES = 50  # of another shape in a row, before concluding that the sketch has changed
BOARDS = {"ad8232": (512.0, 3300 / 1024 / 1100), "ad8232-5v": (338.0, 5000 / 1024 / 1100)}

Numbers = tuple[bytes, ...]


class TextDecoder(Decoder):
    name = "text"

    def __init__(self, *, fs: float | None = None, board: str | None = None) -> None:
        super().__init__(fs=fs)
        self._board_scale = self._choose(board, BOARDS, None)
        self._partial = b""
        self._discard = False  # the line in progress: its start is missing, or it is too long
        self._header: tuple[str, ...] = ()
        self._banner: deque[bytes] = deque(maxlen=16)
        self._seen: deque[tuple[Shape | None, Numbers]] = deque(maxlen=2 * LEAD_OFF_LINES)
        self._shape = Shape((), ())
        self._match: Callable[[bytes], Match[bytes] | None] = lambda line: None
        self._flags: list[int] = []  # lead-off columns
        self._flagged: set[bytes] = set()  # lead-off flags that come on lines of their own
        self._rails: list[tuple[int, Rails]] = []  # of the ECG columns
        self._previous: Sequence[float] = ()
        self._line = b"0"  # the latest good one
        self._on_port = False
        self._damaged = 0  # bytes in damaged lines since the last good one
        self._probation: list[Numbers] | None = None  # good lines since garbage
        self._outlier: tuple[list[float], Numbers] | None = None
        self._foreign = 0
        self._booting = True
        self._false_starts = 0

    @property
    def _length(self) -> int:
        return len(self._line)

    def _begin(self, now: float) -> None:
        self._discard = self._booting = self._on_port = True

    def _finish(self) -> None:
        # A port is cut off anywhere, but a file often just lacks its last newline.
        if not self._on_port and lines.looks_whole(self._partial, self._line):
            self._decode(b"\n")
        self.stats.skipped += len(self._partial)
        self._partial, self._discard = b"", False
        if not self.layout and self._seen and self._booting:  # a very short stream, with no garbage
            self._try_lock(self._seen[-1][0], RELOCK_LINES if self.stats.skipped else 1)
        self._seen.clear()
        self._settle()
        self._probation = None

    def _decode(self, data: bytes) -> None:
        *whole, partial = (self._partial + data).replace(b"\r", b"\n").split(b"\n")
        for line in whole:
            if self._discard or len(line) > MAX_LINE:
                self._discard = False
                self._skip_fragment(line)
            elif not line:
                continue
            elif match := self._match(line):
                self._line = line
                self._good_line(match.groups())
            elif self.layout:
                self._odd_line(line)
            else:
                self._early_line(line)
        if len(partial) > MAX_LINE:
            self.stats.skipped += len(partial)
            self._garbage()
            partial, self._discard = b"", True
        self._partial = partial

    def _skip_fragment(self, line: bytes) -> None:
        self.stats.skipped += len(line)
        if len(line) > MAX_LINE:
            self._garbage()
        elif not self.layout and self._booting and not lines.parse(line):
            self._boot_text(line)

    def _garbage(self) -> None:
        self._seen.clear()
        self._settle(count_damage=False)
        self._booting = False
        if self.layout:
            self._probation = []

    # Before the columns are known.

    def _early_line(self, line: bytes) -> None:
        line = line.removeprefix(b"\xef\xbb\xbf")
        if lines.is_lead_off(line):
            self._seen.append((None, ()))
            self._try_lock(None, LEAD_OFF_LINES)
        elif parsed := lines.parse(line):
            self._seen.append(parsed)
            self._line = line
            self._try_lock(parsed[0], LOCK_LINES)
        else:
            self.stats.skipped += len(line)
            if lines.is_binary(line):
                self._garbage()
            elif line.lower() != line.upper():  # it has letters
                # Numbers amid boot text are not samples, unless the words never stop.
                self._false_starts += bool(self._seen)
                if self._false_starts <= FALSE_STARTS:
                    self._seen.clear()
                self._boot_text(line)

    def _boot_text(self, line: bytes) -> None:
        if line and not lines.is_binary(line):
            self._header = lines.header(line) or self._header
            if not self._false_starts:  # words among samples may be routine
                self._banner.append(line)

    def _try_lock(self, shape: Shape | None, needed: int) -> None:
        rows = [numbers for seen, numbers in self._seen if seen == shape]
        if len(rows) < needed:
            return
        if shape is None:  # nothing but "!" so far
            blank = (b"",) * (len(self._header) or 1)
            shape, rows = next((s for s, _ in reversed(self._seen) if s), Shape(blank, blank)), []
        if not self._fix_columns(shape, rows):
            return
        for seen, numbers in self._seen:
            if seen is None:
                self._lead_off_line()
            elif seen == shape:
                self._good_line(numbers)
        self._seen.clear()

    def _fix_columns(self, shape: Shape, rows: Sequence[Numbers]) -> bool:
        n = len(shape.labels)
        if n > lines.MAX_COLUMNS:
            self.complaint = f"lines have {n} columns: print at most {lines.MAX_COLUMNS}"
            return False
        names = [printable(label) for label in shape.labels]
        if not any(names) and len(self._header) == n:
            names = list(self._header)
        ecg = [i for i in range(n) if not lines.names_other(names[i])]
        if rows and not any(names):
            ecg = lines.unlabelled_ecg(rows)
        if not ecg:
            self.complaint = (
                f"the sketch prints {', '.join(names)} but no waveform: upload one that prints "
                "every sample"
            )
            return False
        labels: list[str] = []
        for i, name in enumerate(names):
            name = name or ("ECG" if ecg == [i] else f"ch{i + 1}")
            labels.append(f"{name}_{i + 1}" if name in labels else name)
        units = [u.decode() or lines.unit_of(x) for u, x in zip(shape.units, names, strict=True)]
        self._rails = [(i, Rails(counts=units[i] == "counts", alone=n == 1)) for i in ecg]
        self._previous = [math.nan] * n
        self._flags = [i for i in range(n) if lines.names_lead_off(names[i])]
        scale = self._board_scale
        self._set_layout("text", labels, None, scale=scale, units=None if scale else units, ecg=ecg)
        self._use(shape)
        return True

    def _use(self, shape: Shape) -> None:
        self._shape, self._match, self.complaint = shape, shape.pattern().fullmatch, None

    # Once they are.

    def _good_line(self, numbers: Numbers) -> None:
        if self._probation is not None:
            self._probation.append(numbers)
            if len(self._probation) == RELOCK_LINES:
                held, self._probation = self._probation, None
                for numbers in held:
                    self._good_line(numbers)
            return
        try:
            row = [*map(float, numbers)]
        except ValueError:
            row = [math.inf]
        missing = False
        if not math.isfinite(sum(row)):
            row = [*map(lines.number, numbers)]
            missing = all(math.isnan(row[column]) for column, _ in self._rails)
        self.stats.frames += 1
        self._foreign = 0
        self._booting = self._was_silent = False
        if self._damaged:
            self._settle()
        if self._outlier:
            if self._ran_together(row):  # twice in a row is the signal itself
                self._settle()
            else:
                self._outlier = None
                self._put_lost(2)
        railed: Sequence[int] = ()
        for column, rails in self._rails:
            if not rails.low < row[column] < rails.high:  # rare, so the checks below cost little
                if self._ran_together(row):
                    self._outlier = row, numbers
                    return
                railed = self._railed(row, numbers)
                break
        self._previous = row
        if self._flagged or (self._flags and any(row[i] > 0 for i in self._flags)):
            self._put_lead_off()
        elif missing:
            self._put_lost(1)
        else:
            self._put(row, railed)

    def _ran_together(self, row: list[float]) -> bool:
        settled = self.stats.frames > FOREIGN_LINES
        return settled and any(
            rails.gained_digits(row[i], self._previous[i]) for i, rails in self._rails
        )

    def _railed(self, row: list[float], numbers: Numbers) -> list[int]:
        return [
            i
            for i, rails in self._rails
            if not rails.low < row[i] < rails.high
            and rails.check(row[i], self._previous[i], numbers[i])
        ]

    def _settle(self, count_damage: bool = True) -> None:
        """Put out what was waiting for the next good line."""
        if self._outlier:
            (row, numbers), self._outlier = self._outlier, None
            self._put(row, self._railed(row, numbers))
            self._previous = row
        if self._damaged and count_damage:
            # Damage can split or join lines, so their bytes are a better count than their number.
            self._put_lost(max(1, math.ceil((self._damaged - 2) / (self._length + 1) - 0.25)))
        self._damaged = 0

    def _lead_off_line(self) -> None:
        if self._probation is not None:
            self._probation.append(())
            if len(self._probation) < RELOCK_LINES:
                return
            self._probation = None
        self._settle()
        self.stats.frames += 1
        self._booting = self._was_silent = False
        self._put_lead_off()

    def _odd_line(self, line: bytes) -> None:
        if lines.is_lead_off(line):
            self._lead_off_line()
            return
        self.stats.skipped += len(line)
        binary = lines.is_binary(line)
        parsed = None if binary else lines.parse(line)
        if parsed and self._foreign_line(*parsed):
            return
        if line in self._banner or (not binary and lines.has_words(line, self._shape.labels)):
            self._chatter(line)
        elif self._probation is not None or len(line) > 2 * self._length + 8:
            self._garbage()
        elif line.strip():
            self._damaged += 1 + (min(len(line), self._length) if binary else len(line))
            if self._damaged > FOREIGN_LINES * (self._length + 1):
                self._garbage()

    def _foreign_line(self, shape: Shape, numbers: Numbers) -> bool:
        """Deal with a well-formed line of another shape. False if it may be a damaged sample."""
        label = shape.labels[0]
        if len(numbers) == 1 and lines.names_lead_off(printable(label)):
            if lines.number(numbers[0]) > 0:
                self._flagged.add(label)
            else:
                self._flagged.discard(label)
            return True
        self._foreign += 1
        if self._foreign >= FOREIGN_LINES:
            if len(numbers) != len(self._shape.labels):
                self.complaint = (
                    f"the device now prints {len(numbers)} columns instead of "
                    f"{len(self._shape.labels)}: start rtdenoise again"
                )
            elif not lines.names_other(printable(label)) and shape.units == self._shape.units:
                self._damaged = 0
                self._use(shape)
        return False

    def _chatter(self, line: bytes) -> None:
        """Words are a reboot if they follow a silence, or end with what was said at the start."""
        again = any(line.endswith(said) for said in self._banner)
        if not self._booting and (again or self._was_silent):
            self._settle()
            self._booting = True
            self._event("reboot")
