"""Files of takes: agreement with other readers, round trips, cost by length, and speed."""

import json
import re
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import bvhio
import c3d
import ezc3d
import numpy as np

from benchmarks.measuring import BALANCE, Row, at_least, best_seconds, run_command
from benchmarks.peers import python_with
from graph_engine import Graph, read_text
from mocap_core.arrays import Floats
from mocap_core.formats.any_take import Recording
from mocap_core.formats.bvh_reader import read_bvh
from mocap_core.formats.c3d import read_c3d
from mocap_core.formats.hints import Hints
from mocap_core.formats.takes import read_any_take, read_take
from tests.mocap_core.formats import samples
from tests.mocap_core.formats.reading import names_of, numbers_of
from tests.mocap_nodes.files.test_bvh import independent_positions

DATA = BALANCE.parents[1]
MOST_MM = 0.1
OPENSIM = """
import json, sys, opensim
opensim.Logger.removeFileSink()
found = {}
for path in sys.argv[2:]:
    try:
        if path.endswith(".trc"):
            table = opensim.TimeSeriesTableVec3(path)
            opensim.MarkerData(path)
            flat = table.flatten()  # Its matrix is a view, which must not outlive it.
            unit, values = table.getTableMetaDataString("Units"), flat.getMatrix().to_numpy()
        else:
            table = opensim.TimeSeriesTable(path)
            opensim.Storage(path)
            unit, values = table.getTableMetaDataString("inDegrees"), table.getMatrix().to_numpy()
        found[path] = [unit, table.getColumnLabels(), table.getIndependentColumn(), values.tolist()]
    except RuntimeError:
        pass
json.dump(found, open(sys.argv[1], "w"))
"""
PYMOTION = """
import sys, time
from pymotion.io.bvh import BVH
from pymotion.ops.skeleton import fk
timings = []
for _ in range(4):
    start, bvh = time.process_time(), BVH()
    bvh.load(sys.argv[1])
    rotations, positions, parents, offsets, *_ = bvh.get_data()
    fk(rotations, positions[:, 0], offsets, parents)
    timings.append(time.process_time() - start)
print(min(timings))
"""


def measure() -> Iterator[Row]:
    for check in (_other_readers, _round_trips, _opensim, _lengths, _speed):
        with TemporaryDirectory() as folder:
            yield from check(Path(folder))


def _ignore(message: str) -> None:
    pass


def _read(path: Path) -> Recording:
    return read_take(path, Hints(), _ignore)


def _real(*suffixes: str) -> list[Path]:
    files = [*(DATA / "motion").rglob("*"), *(DATA / "markers").rglob("*")]
    return sorted(
        path for path in files if path.suffix in suffixes and not (path.suffix == ".csv" and "cmu" in path.parts)
    )


def _convert(source: Path, target: Path) -> Path:
    Graph.load("convert").set({"input": source, "output": target.name}).run(target.parent, cache=False)
    return target


def _apart(found: Floats, truth: Floats) -> float:
    """Return the largest distance between points, which is infinite if their gaps differ."""
    if not np.array_equal(np.isnan(found), np.isnan(truth)):
        return np.inf
    return float(np.nanmax(np.linalg.norm(found - truth, axis=-1)))


def _within(what: str, metres: list[float]) -> Row:
    worst = 1000 * max(metres)
    return Row(what, f"{worst:.4f} mm at most", f"at most {MOST_MM} mm", worst <= MOST_MM)


def _other_readers(folder: Path) -> Iterator[Row]:
    errors = []
    for path in _real(".bvh"):
        # bvhio is slow, so it gets every 20th frame.
        head, rate, rows = re.split(r"Frames:.*\n(.*)\n", read_text(path))
        some = rows.strip().split("\n")[::20]
        (folder / "a.bvh").write_text(f"{head}Frames: {len(some)}\n{rate}\n" + "\n".join(some))
        whole = read_any_take(path, Hints(up="y"), _ignore)
        places = independent_positions(folder / "a.bvh", range(len(some)))
        truth = np.stack([places[name] for name in names_of(whole.take)], axis=1) * whole.origin.metres
        errors.append(_apart(numbers_of(whole.take)[::20], truth))
    yield _within(f"{len(errors)} real BVH files against bvhio", errors)
    errors = [
        _apart(numbers_of(_read(path)), numbers_of(_read(DATA / f"motion/cmu/{path.stem}.bvh")))
        for path in _real(".amc")
    ]
    yield _within(f"{len(errors)} real AMC takes against their conversions to BVH", errors)
    errors, files = [], _real(".c3d")
    for path in files:
        whole = read_c3d(path, _ignore)
        if theirs := _by_c3d_package(path) or _by_ezc3d(path):
            labels, points = theirs
            columns = [labels.index(name) for name in whole.take.names] if whole.model else slice(None)
            errors.append(_apart(whole.take.positions, points[:, columns]) * (whole.origin.metres or 0.001))
    yield _within(f"the {len(errors)} of {len(files)} real C3D files that c3d or ezc3d reads, against them", errors)
    first, *others = (numbers_of(_read(path)) for path in files if path.parent.name == "c3d_encodings")
    yield _within("the six C3D encodings against each other", [_apart(other, first) for other in others])


def _by_c3d_package(path: Path) -> tuple[list[str], Floats] | None:
    with suppress(Exception), warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        reader = c3d.Reader(file)
        words = np.array([points for _, points, _ in reader.read_frames()])
        return [label.strip() for label in reader.point_labels], np.where(words[..., 3:4] < 0, np.nan, words[..., :3])
    return None


def _by_ezc3d(path: Path) -> tuple[list[str], Floats] | None:
    with suppress(OSError, RuntimeError):
        file = ezc3d.c3d(str(path))
        # It takes analog samples for points if only the header tells of them.
        if file["header"]["analogs"]["size"] or not any(path.read_bytes()[4:6]):
            return file["parameters"]["POINT"]["LABELS"]["value"], file["data"]["points"][:3].T
    return None


def _round_trips(folder: Path) -> Iterator[Row]:
    skeletons = [path for path in _real(".bvh") if path.parent.name != "cmu"] + _real(".bvh")[10:60:10] + _real(".amc")
    for files, chain in ((skeletons, ".bvh .glb .bvh"), (_real(".c3d", ".trc"), ".c3d .trc .csv .c3d")):
        errors = []
        for path in files:
            first = _read(path)
            for step, suffix in enumerate(chain.split()):
                path = _convert(path, folder / f"{step}{suffix}")
                take = _read(path)
                same = [name.replace(" ", "_") for name in names_of(first)] == [
                    name.replace(" ", "_") for name in names_of(take)
                ] and np.allclose(take.times, first.times, rtol=0, atol=1e-5)
                errors.append(_apart(numbers_of(take), numbers_of(first)) if same else np.inf)
        yield _within(f"{len(files)} real files through {chain}, with their names and times", errors)


def _opensim(folder: Path) -> Iterator[Row]:
    sources = [*_real(".c3d", ".trc"), DATA / "motion/cmu/02_01.bvh"]
    tracks = [_convert(path, folder / f"{path.stem}_{path.suffix[1:]}.trc") for path in sources]
    sources = [*_real(".mot"), DATA / "markers/c3d_gait/vicon_pig_walk.c3d", DATA / "motion/cmu/02_01.bvh"]
    tables = [_convert(path, folder / f"{path.stem}.mot") for path in sources]
    python, answer = python_with("opensim", "opensim==4.6"), folder / "answer.json"
    command = [python, "-c", OPENSIM, answer, *tracks, *tables, *_real(".trc", ".mot")]
    subprocess.run(command, check=True, capture_output=True, cwd=folder)
    found = json.loads(answer.read_text())

    def agrees(path: Path) -> bool:
        unit, names, times, values = found[str(path)]
        whole = read_any_take(path, Hints(up="y"), _ignore)
        sizes = {"m": 1, "mm": 0.001}.get(unit) or [
            np.pi / 180 if unit == "yes" and whole.origin.units[name] else 1 for name in names
        ]
        ours = numbers_of(whole.take).reshape(len(whole.times), -1)
        return (
            tuple(names) == whole.take.names
            and np.allclose(times, whole.times, atol=6e-4)
            and np.allclose(np.multiply(values, sizes), ours, atol=1e-9, equal_nan=True)
        )

    for kind, files in (("TRC", tracks), ("MOT", tables)):
        count = sum(str(path) in found and agrees(path) for path in files)
        yield Row(
            f"written {kind} files that OpenSim reads alike", f"{count} of {len(files)}", "all", count == len(files)
        )
    real = [path for path in _real(".trc", ".mot") if str(path) in found]
    count = sum(map(agrees, real))
    yield Row(
        "real TRC and MOT files read alike, of those OpenSim reads",
        f"{count} of {len(real)}",
        "all",
        count == len(real),
    )


def _cpu_seconds(work: Callable[[], object]) -> float:
    timings = []
    for _ in range(3):
        start = process_time()
        work()
        timings.append(process_time() - start)
    return min(timings)


def _long_files(folder: Path, frames: int) -> Iterator[tuple[Path, str]]:
    """Yield a take of that length in each format, and the extension to convert it to."""
    head, _, rows = read_text(DATA / "motion/cmu/02_01.bvh").partition("Frame Time")
    rate, *rows = rows.strip().split("\n")
    bvh = folder / "long.bvh"
    bvh.write_text(f"{head}Frame Time{rate}\n" + "\n".join(rows[frame % len(rows)] for frame in range(frames)))
    yield bvh, ".bvh"
    for suffix in (".c3d", ".trc", ".csv", ".mot"):
        yield _convert(bvh, bvh.with_suffix(suffix)), suffix
    head, pose, *_ = re.split(r"\n\d+\n", read_text(DATA / "motion/asf_amc/02_01.amc"))
    (folder / "long.asf").write_bytes((DATA / "motion/asf_amc/02.asf").read_bytes())
    (folder / "long.amc").write_text(head + "".join(f"\n{frame + 1}\n{pose}" for frame in range(frames)))
    yield folder / "long.amc", ".bvh"
    tables = {
        "motive": (samples.MOTIVE.partition("\n10,")[0], lambda frame: f"{frame},{frame / 100},0,0,0,1" + ",1.5" * 10),
        "vicon": (samples.VICON.rpartition("\n11,")[0], lambda frame: f"{frame + 1},0" + ",1.5" * 6),
    }
    for name, (head, row) in tables.items():
        (folder / f"{name}.csv").write_text("\n".join([head, *map(row, range(5 * frames))]), encoding="utf-8")
        yield folder / f"{name}.csv", ".c3d"


def _lengths(folder: Path) -> Iterator[Row]:
    short, long = (
        {
            path.name: _cpu_seconds(partial(_convert, path, folder / f"out{suffix}"))
            for path, suffix in _long_files(folder, frames)
        }
        for frames in (1500, 15_000)
    )
    for name, seconds in short.items():
        ratio = long[name] / seconds
        yield Row(f"convert of {name}, ten times as long", f"{ratio:.1f}x the CPU time", "at most 13x", ratio <= 13)


def _speed(folder: Path) -> Iterator[Row]:
    path = DATA / "motion/cmu/02_05.bvh"
    ours = _cpu_seconds(lambda: read_bvh(path, _ignore).world())
    peers = {
        "upc-pymotion": float(
            subprocess.check_output([python_with("pymotion", "upc-pymotion==0.3.4"), "-c", PYMOTION, path])
        ),
        "bvhio's reading alone": _cpu_seconds(lambda: bvhio.readAsBvh(str(path))),
    }
    for peer, seconds in peers.items():
        yield at_least(f"BVH reading with forward kinematics, against {peer}", seconds / ours, 5)
    small = DATA / "motion/cmu/09_02.bvh"
    convert = best_seconds(
        partial(run_command, "run", "convert", f"input={small}", "output=a.bvh", "--out", folder, "--no-cache"), 3
    )
    imports = best_seconds(
        partial(subprocess.run, [sys.executable, "-c", "import networkx, numba, numpy, pluggy, pydantic, tqdm"]), 3
    )
    ratio = convert / imports
    yield Row(
        "a warm convert of a small BVH, against importing what it needs", f"{ratio:.1f}x", "at most 2x", ratio <= 2
    )
