"""Measuring the rate of a source that does not state one."""

from collections.abc import Sequence

from rtdenoise.clock.envelope import Point, lower_line

MEASURE_S = 1.5
USUAL_RATES = (100, 125, 128, 130, 150, 200, 250, 256, 300, 360, 400, 500, 512, 1000, 1024, 2000)
CLOCK_ERROR = 0.007  # a ceramic resonator is good to about 0.5 %
PAUSE_S = 0.25


def measure_rate(arrivals: Sequence[Point]) -> float | None:
    """The nominal rate in Hz, from two or more (sample number, arrival time); None if instant.

    A rate that is a usual one to within a board's clock error is taken to be that one.
    """
    period = lower_line(_longest_run(arrivals)).period
    if period <= 0:
        return None
    nearest = min(USUAL_RATES, key=lambda usual: abs(usual * period - 1))
    return float(nearest) if abs(nearest * period - 1) < CLOCK_ERROR else round(1 / period, 1)


def _longest_run(arrivals: Sequence[Point]) -> Sequence[Point]:
    """The longest stretch with no pause in it. The wait before a burst is no pause."""
    (first, start), (last, end) = arrivals[0], arrivals[-1]
    period = (end - start) / (last - first)
    cuts = [
        k
        for k in range(1, len(arrivals))
        if arrivals[k][1] - arrivals[k - 1][1]
        > PAUSE_S + (arrivals[k][0] - arrivals[k - 1][0]) * period
    ]
    if not 1 <= len(cuts) <= 2:  # more are bursts that took several reads each
        return arrivals
    runs = [arrivals[a:b] for a, b in zip([0, *cuts], [*cuts, len(arrivals)], strict=True)]
    longest = max(runs, key=lambda run: run[-1][1] - run[0][1])
    return longest if longest[-1][1] - longest[0][1] > PAUSE_S else arrivals
