"""The two figures: traces of each method, and gain against latency."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from rtdenoise.evaluation.experiment import Row, Trial

TRACE_S = 5
MAX_PANELS = 12
MARKERS = "osD^vP<>X"


def traces(trials: Sequence[Trial]) -> Figure:
    """Clean and noisy, then denoised and error for each trial, all of one noisy record."""
    first = trials[0]
    reference, row = first.reference, first.row
    start = reference.scored.start
    shown = slice(start, min(start + round(TRACE_S * reference.fs), reference.scored.stop))
    t = reference.start_s + np.arange(shown.start, shown.stop) / reference.fs
    clean = reference.samples[shown]
    figure = Figure((12, 0.9 + 1.6 * (1 + len(trials))), layout="constrained")
    axes = figure.subplots(1 + len(trials), 2, sharex=True, sharey=True)

    def draw(axis: tuple[int, int], y: np.ndarray, title: str, colour: str) -> None:
        axes[axis].plot(t, y, colour, linewidth=0.8)
        axes[axis].set_title(title, loc="left", fontsize=10)
        axes[axis].grid(alpha=0.3)

    draw((0, 0), clean, "Clean", "black")
    draw((0, 1), first.noisy[shown], f"Noisy: {_noise(row)}", "dimgrey")
    for k, trial in enumerate(trials, 1):
        error = trial.denoised - reference.samples
        error = error[shown] - np.nanmean(error[reference.scored])
        budget = trial.row["latency_ms"]
        timing = "its natural delay" if budget is None else f"{budget:g} ms"
        draw((k, 0), clean + error, f"Denoised: {trial.row['method']} at {timing}", "C0")
        draw(
            (k, 1), error, f"Error: SNR improved by {trial.row['snr_improvement_db']:.1f} dB", "C3"
        )
    axes[0, 0].set_xlim(t[0], t[-1])
    figure.suptitle(f"Record {reference.name}", parse_math=False)
    figure.supxlabel("Time (s)", fontsize=10)
    figure.supylabel(f"Amplitude ({reference.unit})", fontsize=10, parse_math=False)
    return figure


def gain_against_latency(rows: Sequence[Row]) -> Figure:
    """A panel for each noise and a line for each method, averaged over records."""
    panels: dict[str, dict[str, dict[float | None, list[Row]]]] = {}
    for row in rows:
        methods = panels.setdefault(_noise(row), {})
        methods.setdefault(row["method"], defaultdict(list))[row["latency_ms"]].append(row)
    titles, order = list(panels)[:MAX_PANELS], list(dict.fromkeys(r["method"] for r in rows))
    across = min(len(titles), 3 if len(titles) > 4 else 2)
    down = math.ceil(len(titles) / across)
    figure = Figure((2 + 5 * across, 0.8 + 3.4 * down), layout="constrained")
    for index, title in enumerate(titles, 1):
        axis = figure.add_subplot(down, across, index, title=title, xscale="log")
        for method, budgets in panels[title].items():
            k = order.index(method)
            points = sorted(_point(budget, group) for budget, group in budgets.items())
            x, y, _ = zip(*points, strict=True)
            style = {"color": f"C{k}", "marker": MARKERS[k % len(MARKERS)]}
            axis.plot(x, y, markersize=4, label=method if index == 1 else None, **style)  # type: ignore[arg-type]
            for ms, gain, _ in filter(lambda point: point[2], points):
                axis.plot(ms, gain, "o", color=f"C{k}", markersize=11, fillstyle="none")
        low, high = axis.get_xlim()
        axis.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1, 3)))
        axis.xaxis.set_major_formatter(FuncFormatter(lambda ms, _: f"{ms:g}"))
        axis.xaxis.set_minor_formatter(NullFormatter())
        axis.set_xlim(low / 1.5, high * 1.5)
        axis.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    ringed = any(row["latency_ms"] is None for row in rows)
    figure.supxlabel("Latency budget (ms)" + "; a ring marks the natural delay" * ringed, size=10)
    figure.supylabel("SNR improvement (dB)", size=10)
    return figure


def _noise(row: Row) -> str:
    return f"{row['noise']} at {row['snr_in_db']:g} dB"


def _point(budget: float | None, rows: Sequence[Row]) -> tuple[float, float, bool]:
    ms = np.mean([row["delay_ms"] for row in rows]) if budget is None else budget
    return float(ms), float(np.mean([row["snr_improvement_db"] for row in rows])), budget is None
