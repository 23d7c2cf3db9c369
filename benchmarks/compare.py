"""Checks that equivalens and its baselines agree, times them in turn, and prints the ratios."""

import argparse
import sys
from pathlib import Path

from .answers import Disagreement
from .rows import MEASUREMENTS
from .table import for_the_manual, markdown


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.compare", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {' '.join(MEASUREMENTS)}")
    parser.add_argument("--chart", type=Path, metavar="FILE", help="a .png, .svg or .pdf to write")
    parser.add_argument("--table", type=Path, metavar="FILE", help="write the manual's tables")
    arguments = parser.parse_args()
    if unknown := [key for key in arguments.rows if key not in MEASUREMENTS]:
        parser.error(f"there is no row {unknown[0]}; the rows are {' '.join(MEASUREMENTS)}")
    rows = []
    for key in arguments.rows or MEASUREMENTS:
        print(f"measuring {key}", file=sys.stderr)
        try:
            rows += MEASUREMENTS[key]()
        except Disagreement as error:
            sys.exit(f"THE ANSWERS DIFFER. {error}")
    print(markdown(rows))
    if arguments.table:
        arguments.table.write_text(for_the_manual(rows) + "\n", "utf-8")
    if arguments.chart:
        from .chart import draw

        if not any(row.is_speedup for row in rows):
            sys.exit("no chart: none of these rows is a ratio to another program")
        draw(rows, arguments.chart)


if __name__ == "__main__":
    main()
