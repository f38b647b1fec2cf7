"""Measure speed beside PyWavelets, dtcwt, BrainFlow, NeuroKit2 and SciPy, and update docs/speed.md.

    python bench/speed.py --dtcwt-python ENV/bin/python

Needs the `bench` extra, an idle machine with two cores or more, and a few minutes. ENV is a second
environment with NumPy 1.26 and dtcwt. Exits with 1 if a target is missed or could not be measured.
"""

import argparse
import json
import os
import sys
from importlib import import_module
from pathlib import Path

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[name] = "1"  # before NumPy loads: every contender gets one core

PARTS = ("ratios", "methods", "scaling", "compiled", "live")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dtcwt-python", help="an interpreter that can import dtcwt")
    parser.add_argument("--out", type=Path, help="a folder to write to instead of docs/")
    parser.add_argument("--skip", nargs="+", choices=PARTS, default=[], help="needs --out")
    parser.add_argument("--quick", action="store_true", help="a tenth of the work; needs --out")
    args = parser.parse_args()
    if (args.skip or args.quick) and not args.out:
        parser.error("a partial run must not replace the figures in docs/; give --out FOLDER")
    if args.dtcwt_python and not os.access(args.dtcwt_python, os.X_OK):
        parser.error(f"--dtcwt-python must be the path of an interpreter, not {args.dtcwt_python}")

    from speed_parts import compiled, costs, ratios, report
    from speed_parts.timing import Results

    results = Results(share=0.1 if args.quick else 1.0)
    steps = {
        "ratios": lambda: ratios.measure(results, args.dtcwt_python),
        "methods": lambda: costs.measure_methods(results),
        "scaling": lambda: costs.measure_scaling(results),
        "compiled": lambda: compiled.measure(results),
        "live": lambda: results.targets.extend(import_module("live").measure()),
    }
    for part in PARTS:
        if part not in args.skip:
            print(f"Measuring {part}...", file=sys.stderr)
            steps[part]()
    folder = args.out or Path(__file__).resolve().parents[1] / "docs"
    print(report.write(results, folder))
    if args.out:
        (folder / "speed.json").write_text(json.dumps(vars(results), indent=1, default=bool))
    return 0 if all(row["met"] in (True, None) for row in results.targets) else 1


if __name__ == "__main__":
    sys.exit(main())
