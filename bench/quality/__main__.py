"""Score rtdenoise beside other ECG cleaners, and write the tables and pictures of docs/quality.md.

python bench/quality --data DIR [--only SECTION...] [--update]
"""

import argparse
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

import cases
import pictures
import responses
import scoring
from rivals import RIVALS, Filter, monitor

from rtdenoise import denoise

sys.path.append(str(Path(__file__).resolve().parents[1]))
from pages import DOCS, put_section, table

Columns = dict[str, dict[str, float]]
load = cache(cases.load)


def ours(method: str = "auto", latency_ms: float = 100) -> Filter:
    """rtdenoise as a filter to score."""
    return lambda x, fs, baseline: denoise(x, fs, None, method, latency_ms, baseline)


def score(run: Filter, on: cases.Cases) -> dict[str, float]:
    """One column of a table."""
    print(".", end="", file=sys.stderr, flush=True)
    return scoring.gains(run, on) | scoring.fidelity(run, on)


def compare(on: cases.Cases) -> Columns:
    """Our three general methods, then every rival."""
    filters = {f"`{method}`": ours(method) for method in ("auto", "dwt", "dtcwt")} | RIVALS
    return {name: score(run, on) for name, run in filters.items()}


SECTIONS: dict[str, Callable[[Path], Columns]] = {
    "all": lambda data: compare(load(data)),
    "unseen": lambda data: compare(load(data, unseen=True)),
    "budgets": lambda data: {
        f"{ms} ms": score(ours(latency_ms=ms), load(data)) for ms in (25, 50, 100, 250, 1000)
    },
    "rates": lambda data: {
        f"{fs} Hz": score(ours(), load(data, fs, unseen=True)) for fs in (128, 250, 360, 500, 1000)
    },
    "generator": lambda data: {
        name: responses.pulse(run) | responses.sines(run)
        for name, run in (("`auto`", ours()), ("`dwt`", ours("dwt")), ("Monitor", monitor))
    },
}


def main() -> None:
    """Print each section, and put it in the docs if asked to."""
    parser = argparse.ArgumentParser(prog="bench/quality", description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=os.environ.get("RTDENOISE_DATA"))
    parser.add_argument("--only", nargs="+", choices=[*SECTIONS, "pictures"])
    parser.add_argument("--update", action="store_true", help="rewrite the page and its pictures")
    args = parser.parse_args()
    if not args.data or not all((args.data / d).is_dir() for d in ("mitdb", "nstdb", "vfdb")):
        parser.error("--data must name a folder that holds PhysioNet's mitdb, nstdb and vfdb")
    for name, measure in SECTIONS.items():
        if not args.only or name in args.only:
            columns, digits = measure(args.data), 2 if name == "generator" else 1
            rows = [
                [row, *(f"{column[row]:z.{digits}f}" for column in columns.values())]
                for row in next(iter(columns.values()))
            ]
            text = table([["", *columns], *rows])
            print(f"\n## {name}\n\n{text}\n", flush=True)
            if args.update:
                put_section("quality.md", name, text)
    if args.update and (not args.only or "pictures" in args.only):
        pictures.before_and_after(load(args.data, unseen=True), DOCS / "img" / "before-after.png")
        pictures.noisy_records(args.data, DOCS / "img" / "noisy-records.png")


if __name__ == "__main__":
    main()
