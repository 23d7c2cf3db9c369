"""Times equivalens beside other ways to the same answers.

    python -m benchmarks.compare [ROWS...] [--chart FILE]     one table of ratios
    asv run --python=same [--quick]                           time and memory at several sizes

`baselines/` has no `__init__.py`, so that asv does not import a peer that may not be installed.
"""

import os

# Every figure is for one thread. These libraries read the setting when they are first imported.
for _library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"
os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
