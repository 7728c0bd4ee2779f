"""Runs the benchmarks that are named, or all of them, and prints a row for each figure."""

import importlib
import pkgutil
import sys
from pathlib import Path

SHARED = ("__main__", "measuring", "peers", "screens")
"""Modules that the benchmarks use, and that measure nothing."""
NAMES = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]) if module.name not in SHARED]


def main() -> int:
    names = sys.argv[1:] or NAMES
    if unknown := set(names) - set(NAMES):
        print(f"There is no benchmark {', '.join(unknown)}. Choose from: {', '.join(NAMES)}.", file=sys.stderr)
        return 2
    missed = 0
    for name in names:
        for row in importlib.import_module(f"benchmarks.{name}").measure():
            verdict = {True: "met", False: "MISSED", None: ""}[row.met]
            print(f"{row.what:64} {row.figure:>12}   {row.target:16} {verdict}", flush=True)
            missed += row.met is False
    return int(missed > 0)


sys.exit(main())
