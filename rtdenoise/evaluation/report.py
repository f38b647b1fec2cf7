"""Rows of results as a table for people, or as CSV or JSON for programs."""

import csv
import io
import json
import math
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from rtdenoise.evaluation.experiment import Row
from rtdenoise.files.writers.csv import FORMULA_MARKS

# Key, heading and format of each column of the table.
COLUMNS = (
    ("method", "method", "s"),
    ("latency_ms", "budget", "g"),
    ("delay_ms", "delay", ".0f"),
    ("snr_out_db", "SNR out", ".2f"),
    ("snr_improvement_db", "gain", "+z.2f"),
    ("mse", "MSE", ".3g"),
    ("rmse", "RMSE", ".3g"),
    ("nmse", "NMSE", ".3g"),
    ("psnr_db", "PSNR", ".1f"),
    ("prd_percent", "PRD", ".1f"),
    ("l2", "L2", ".3g"),
    ("l2_qrs", "L2 QRS", ".3g"),
    ("beats_found", "found", "d"),
    ("beats_lost", "lost", "d"),
    ("beats_false", "false", "d"),
)

AMPLITUDES = ("mse", "rmse", "l2", "l2_qrs")
LEGEND = (
    "Budget and delay are in ms; SNR, its gain and PSNR in dB; PRD in %; MSE, RMSE and L2 in the "
    "record's unit. Found, lost and false count the beats of a QRS detector."
)


def as_json(rows: Sequence[Row]) -> str:
    """An array with one object per row. A figure that is not finite is null."""
    finite = [
        {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}
        for row in rows
    ]
    return json.dumps(finite, indent=2) + "\n"


def as_csv(rows: Sequence[Row]) -> str:
    """One header row, then the rows. Names from files stay text in a spreadsheet."""

    def cell(value: object) -> object:
        if isinstance(value, str):
            return "'" * value.startswith(FORMULA_MARKS) + value.replace(";", ",")
        return f"{value:.6g}" if isinstance(value, float) else value

    text = io.StringIO()
    lines = [list(rows[0]), *(map(cell, row.values()) for row in rows)]
    csv.writer(text, lineterminator="\n").writerows(lines)
    return text.getvalue()


def as_table(rows: Sequence[Row]) -> str:
    """A section for each record and noise, then the means if there are several records."""
    sections = _grouped(rows, "record", "noise", "snr_in_db")
    if len({row["record"] for row in rows}) > 1:
        same = _grouped(rows, "noise", "snr_in_db", "method", "latency_ms")
        sections += _grouped([_mean(group) for group in same], "record", "noise", "snr_in_db")
    headings = [heading for _, heading, _ in COLUMNS]
    bodies = [[headings, *map(_cells, section)] for section in sections]
    widths = [max(len(line[k]) for body in bodies for line in body) for k in range(len(COLUMNS))]
    lines = []
    for (first, *_), body in zip(sections, bodies, strict=True):
        lines.append(
            "{record}, {noise} noise at {snr_in_db:g} dB: {beats} beats; "
            "{noisy_beats_lost} lost and {noisy_beats_false} false before denoising".format(**first)
        )
        for method, *figures in body:
            cells = [method.ljust(widths[0]), *map(str.rjust, figures, widths[1:])]
            lines.append("  ".join(cells))
        lines.append("")
    return "\n".join([*lines, textwrap.fill(LEGEND, 100), ""])


FORMATS = {"table": as_table, "csv": as_csv, "json": as_json}


def _grouped(rows: Sequence[Row], *keys: str) -> list[list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    return list(groups.values())


def _mean(rows: Sequence[Row]) -> Row:
    """Measures are averaged, and beats added up. Amplitudes in different units have no mean."""
    mean = rows[0] | {"record": f"Mean of {len(rows)} record{'s' * (len(rows) > 1)}"}
    for key in (
        "delay_ms",
        "nmse",
        "prd_percent",
        "snr_out_db",
        "snr_improvement_db",
        "psnr_db",
        *AMPLITUDES,
    ):
        mean[key] = fmean(row[key] for row in rows)
    if len({row["unit"] for row in rows}) > 1:
        mean |= dict.fromkeys(AMPLITUDES, math.nan)
    return mean | {key: sum(row[key] for row in rows) for key in mean if "beats" in key}


def _cells(row: Row) -> list[str]:
    def cell(value: Any, spec: str) -> str:
        if value is None or value != value:
            return "none" if value is None else "-"
        text = format(value, spec)
        return f"{float(text):g}" if spec == ".3g" else text  # 1940 rather than 1.94e+03

    return [cell(row[key], spec) for key, _, spec in COLUMNS]
