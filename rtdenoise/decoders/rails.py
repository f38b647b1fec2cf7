"""Where a column of text saturates. Nothing declares its range, so the values have to show it."""

import math

ADC_TOPS = (1023, 4095, 8191, 16383, 32767, 65535)
BOTTOM = 4  # counts; a rail is a little noisy
WIDER_AFTER = 5  # values in a row
LIVELY = 100  # counts that a column must have reached to be a signal, rather than a flag


def _is_count(value: float) -> bool:
    return value >= 0 and not value % 1


class Rails:
    """The range of one column. A value strictly between `low` and `high` needs no `check`.

    A flat line may be asystole, which must stay visible. So a value is at a rail only if it is at
    either end of a usual ADC's range, or if the signal ran steeply into its highest or lowest value
    so far and has not moved by one digit since.
    """

    def __init__(self, counts: bool, alone: bool) -> None:
        self.low, self.high = math.inf, -math.inf
        self._counts = counts  # whether it can still be the output of an unsigned ADC
        self._alone = alone  # the only column cannot be a flag
        self._least, self._most = math.inf, -math.inf
        self._lowered = self._raised = 0
        self._beyond = 0  # values in a row above `_most`, before the newest
        self._stuck = False

    def gained_digits(self, value: float, before: float) -> bool:
        """Whether counts have outgrown the ADC, as when a cut line runs into the next."""
        most = max(self._most, before) if self._beyond else self._most
        if not (self._counts and most >= LIVELY and value > max(2 * most, 1023)):
            return False
        if value > max(8 * most, 4095):
            return True
        digits = f"{before:.0f}"
        head, tail = divmod(value, 10 ** len(digits))
        return digits.startswith(f"{head:.0f}") and abs(tail - before) < before / 5

    def check(self, value: float, before: float, text: bytes) -> bool:
        """Take in a value, given the one before it and its spelling. Is it at a rail?"""
        if math.isnan(value):
            return False
        # Only what two values in a row agree on is believed, so one damaged line changes nothing.
        if not (_is_count(value) or _is_count(before)) or (value == 0 and b"." in text):
            self._counts = False
        if max(value, before) < self._least:
            self._least, self._lowered = max(value, before), self._lowered + 1
        self._beyond = self._beyond + 1 if before > self._most else 0
        if min(value, before) > self._most and not self._doubts(min(value, before)):
            self._most, self._raised = min(value, before), self._raised + 1
        self.low, self.high = self._least, self._most
        if value != before:
            self._stuck = self._ran_into_limit(value, before, text)
        if not self._counts:
            return self._stuck
        self.low, self.high = max(self.low, BOTTOM), self.high * 0.99
        if value <= BOTTOM:
            return self._most >= LIVELY or (self._most == 0 and self._alone)
        return self._stuck or any(
            0.996 * top <= value <= top and self._most <= top for top in ADC_TOPS
        )

    def _doubts(self, value: float) -> bool:
        """Whether counts have passed an ADC's top too briefly to prove that the ADC is wider."""
        brief = self._counts and self._beyond < WIDER_AFTER
        return brief and any(LIVELY <= self._most <= top < value for top in ADC_TOPS)

    def _ran_into_limit(self, value: float, before: float, text: bytes) -> bool:
        # A real signal widens its range often, both ways; a square wave or a staircase does not.
        limit = not self._least < value < self._most and min(self._lowered, self._raised) > 3
        span, digit = self._most - self._least, 10.0 ** -len(text.partition(b".")[2])
        return limit and value != 0 and span >= 200 * digit and abs(value - before) >= span / 50
