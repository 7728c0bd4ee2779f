"""Dynamic time warping against dtaidistance's C code, on 51 channels of two people's real movement."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measuring import BALANCE, Row
from benchmarks.peers import python_with
from tests.mocap_nodes.gestures import kinect_sets

CHANNELS = 51
CASES = ((1000, 1000, None), (300, 200, None), (1000, 1000, 100), (30, 30, None))
"""The frames of both sequences, and the band."""

TIMING = """
import json, sys, time, timeit
import numpy as np

first, second = (np.load(path) for path in sys.argv[1:3])
results = []
for rows, columns, band in json.loads(sys.argv[3]):
    calls, number = ways(first[:rows], second[:columns], band), max(1, 500_000 // (rows * columns))
    start = time.process_time()
    distance, cold = calls[0](), time.process_time() - start
    warm = min(min(timeit.repeat(call, timer=time.process_time, number=number, repeat=9)) for call in calls) / number
    results.append([distance, cold, warm])
print(json.dumps(results))
"""
OURS = """
from mocap_core.dtw import dtw_distance

def ways(first, second, band):
    return [lambda: dtw_distance(first, second, band=band)]
"""
THEIRS = """
from functools import partial
from dtaidistance import dtw_cc

def ways(first, second, band):
    call = partial(dtw_cc.distance_ndim, first, second, window=0 if band is None else band + 1)
    return [partial(call, use_pruning=pruning) for pruning in (False, True)]
"""
"""The C call with no Python wrapper, with and without pruning. The faster counts. Its window includes the diagonal."""


def measure() -> Iterator[Row]:
    takes = list(kinect_sets.precog(BALANCE.parents[1]))
    with TemporaryDirectory() as folder:
        files = [Path(folder) / f"{subject}.npy" for subject in (1, 2)]
        for subject, path in enumerate(files, 1):
            np.save(path, np.vstack([take.table[:, 1 : 1 + CHANNELS] for take in takes if take.subject == subject]))

        def timed(python: Path | str, script: str) -> list[list[float]]:
            command = [python, "-c", script + TIMING, *files, json.dumps(CASES)]
            return list(json.loads(subprocess.check_output(command, env={**os.environ, "NUMBA_CACHE_DIR": folder})))

        theirs = timed(python_with("dtaidistance", "dtaidistance==2.5.1", "numpy"), THEIRS)
        compiling, ours = timed(sys.executable, OURS), timed(sys.executable, OURS)
    for (rows, columns, band), (distance, _, seconds), (expected, _, peer) in zip(CASES, ours, theirs):
        what, ratio = f"DTW, {rows} x {columns} frames" + (f", band {band}" if band else ""), peer / seconds
        yield Row(f"{what}: dtaidistance's CPU time over ours", f"{ratio:.1f}x", "at least 2x", ratio >= 2)
        yield Row("  warm, ours and theirs", f"{1000 * seconds:.3g}, {1000 * peer:.3g} ms")
        apart = abs(distance / expected - 1)
        yield Row("  relative difference of the distances", f"{apart:.0e}", "under 1e-12", apart < 1e-12)
    firsts = (own[0][1] for own in (compiling, ours, theirs))
    yield Row("first call: compiling, from the disk cache, and theirs", "{:.2f}, {:.2f}, {:.2f} s".format(*firsts))
