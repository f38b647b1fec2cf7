"""Turn the results into the tables and plots of speed.md."""

import platform
from importlib.metadata import version
from pathlib import Path

import psutil
from llvmlite.binding import get_host_cpu_name
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, NullFormatter
from pages import table

from speed_parts.timing import Results

MARK = "<!-- bench/speed.py writes everything below this line. -->"
PACKAGES = ("numba", "numpy", "scipy", "PyWavelets", "brainflow", "neurokit2")


def write(results: Results, folder: Path) -> str:
    """Replace what follows the mark in `folder`/speed.md, and return the new text."""
    (folder / "img").mkdir(parents=True, exist_ok=True)
    verdicts = {True: "yes", False: "**no**", None: ""}
    targets = [[r["work"], r["measured"], r["target"], verdicts[r["met"]]] for r in results.targets]
    parts = ["## Results", _machine(), table([["Work", "Measured", "Target", "Met"], *targets])]
    for data, draw, name, title in (
        (results.bars, _draw_bars, "speed-peers.png", "Beside the peers"),
        (results.curves, _draw_curves, "speed-scaling.png", "Channels, rate and chunk size"),
    ):
        if data:
            figure = Figure((10, 3.2), layout="constrained")
            draw(figure, data)
            figure.savefig(folder / "img" / name, dpi=90)
            parts += [f"### {title}", f"![{title}](img/{name})"]
    for title, rows in results.tables.items():
        parts += [f"### {title}", table(rows)]
    text, page = "\n\n".join(parts), folder / "speed.md"
    head = page.read_text("utf-8").partition(MARK)[0] if page.exists() else ""
    page.write_text(f"{head}{MARK}\n\n{text}\n", "utf-8")
    return text


def _machine() -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    return (
        f"{platform.system()} on {platform.machine()} ({get_host_cpu_name()}), "
        f"{psutil.cpu_count()} logical cores, Python {platform.python_version()}, {packages}."
    )


def _draw_bars(figure: Figure, bars: dict[str, dict[str, float]]) -> None:
    for axes, (title, costs) in zip(figure.subplots(1, len(bars)), bars.items(), strict=True):
        names = sorted(costs, key=costs.__getitem__, reverse=True)
        colours = ["tab:blue" if name.startswith("rtdenoise") else "silver" for name in names]
        drawn = axes.barh(names, [costs[name] for name in names], color=colours, log=True)
        axes.bar_label(drawn, fmt="%.1f", padding=3)
        axes.set(xlabel=title, xlim=(1, 10 * max(costs.values())))


def _draw_curves(figure: Figure, curves: dict[str, dict[str, dict[float, float]]]) -> None:
    panels = figure.subplots(1, len(curves), sharey=True)
    for axes, (title, methods) in zip(panels, curves.items(), strict=True):
        for method, points in methods.items():
            axes.loglog(list(points), list(points.values()), "o-", label=method)
        axes.set_xticks(list(points), map(str, points), rotation=45)
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.set_xlabel(title)
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("% of one core")
    panels[0].legend()
