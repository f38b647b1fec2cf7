"""Repeat each paper's main experiment on MIT-BIH, and set its claims beside the results.

python bench/papers --data DIR            # print the tables
python bench/papers --data DIR --update   # and put them into docs/methods.md
"""

import argparse
import os
import sys
from pathlib import Path

import choosing
import dwt_emd
import el_bcharri
import georgieva_tsaneva
import level_adaptive
import tikkanen
from trials import RECORDS, Bench

from rtdenoise.errors import UserError

sys.path.append(str(Path(__file__).resolve().parents[1]))
from pages import put_section

STUDIES = {
    "choosing": choosing,
    "el-bcharri": el_bcharri,
    "tikkanen": tikkanen,
    "georgieva-tsaneva": georgieva_tsaneva,
    "level-adaptive": level_adaptive,
    "dwt-emd": dwt_emd,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/papers", description=__doc__.splitlines()[0])
    add = parser.add_argument
    add(
        "--data",
        type=Path,
        default=os.environ.get("RTDENOISE_DATA"),
        help="holds mitdb and nstdb (default: $RTDENOISE_DATA; without it, they are downloaded)",
    )
    add("--only", nargs="+", choices=STUDIES, default=list(STUDIES), help="run only these")
    add("--records", nargs="+", default=RECORDS, metavar="NUMBER", help="default: 24 records")
    add("--seed", type=int, default=0)
    add("--update", action="store_true", help="rewrite the tables in docs/methods.md")
    args = parser.parse_args()
    if args.update and (args.seed or args.records != RECORDS):
        parser.error("the page describes the default records and seed; leave out --update")
    bench = Bench.load(args.data, args.records, args.seed)
    for name in args.only:
        print(f"## {name}\n", flush=True)
        text = "\n\n".join(STUDIES[name].run(bench))
        print(text, end="\n\n", flush=True)
        if args.update:
            put_section("methods.md", name, text)


if __name__ == "__main__":
    try:
        main()
    except UserError as error:
        sys.exit(f"error: {error}")
