"""Finding the cameras' clocks: on balance_4cam's videos cut to different starts, on known motion, and what it costs."""

import itertools
import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from warnings import catch_warnings

import numpy as np

from benchmarks.measuring import BALANCE, Row
from graph_engine import Each, Graph
from graph_engine.registry import installed
from mocap_core import PointTracks
from mocap_core.arrays import Floats
from mocap_core.body import LIMB_POINTS
from mocap_nodes.sync.match_motion import MatchMotion
from tests.mocap_nodes.sync.scenes import misses, performer, watch, wriggler
from tests.support.rigs import ring
from tests.support.truth import errors_mm
from tests.support.videos import read_pictures, write_video

CUTS = (((0, 9, 21, 14), 1), ((17, 0, 6, 30), 2), ((33, 12, 40, 0), 0), ((4, 26, 0, 11), 3))
"""Each camera's first frame, and which camera is at 30 Hz and turned by its tag."""
CLIPS = ("02_02", "02_03", "02_06", "05_03", "05_16", "09_05", "135_07", "14_21", "14_27", "14_32", "16_05", "17_10")
"""None was used while the method was made."""


def measure() -> Iterator[Row]:
    yield from _balance()
    yield from _known_motion()
    yield from _cost()


def _balance() -> Iterator[Row]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        reference, starts = _capture(BALANCE / "videos", folder, calibrated=True)
        yield Row("balance_4cam as it is: cameras moved", f"{np.count_nonzero(starts)}", "0", not starts.any())
        for index, (firsts, slow) in enumerate(CUTS):
            videos = _cut(folder / str(index), firsts, slow)
            for calibrated in (True, False):
                points, starts = _capture(videos, folder, calibrated=calibrated)
                label = f"cut at {firsts}, {'with' if calibrated else 'without'} calibration"
                frames = float(np.ptp(60 * starts - firsts))
                yield Row(f"{label}: offsets", f"{frames:.2f} frames", "within 1", frames <= 1)
                later = float(np.mean(np.array(firsts) / 60 - starts))
                moved, all_four = (_moved_mm(points, reference, later, begin) for begin in (0, starts.max()))
                yield Row(f"{label}: points move", f"{moved:.1f} mm", "under 15", moved < 15)
                yield Row(f"{label}: the same while all four run", f"{all_four:.1f} mm")


def _cut(folder: Path, firsts: tuple[int, ...], slow: int) -> Path:
    folder.mkdir()
    for index, (path, first) in enumerate(zip(sorted((BALANCE / "videos").iterdir()), firsts)):
        turns = int(index == slow)
        pictures = (np.rot90(own, turns) for own in itertools.islice(read_pictures(path), first, None, 1 + turns))
        write_video(folder / path.name, pictures, rate=60 // (1 + turns), rotation=-90 * turns)
    return folder


def _capture(videos: Path, out: Path, *, calibrated: bool) -> tuple[PointTracks, Floats]:
    """Run `multicam`, whose offsets may be found without the calibration, and return its points and offsets."""
    document = json.loads(Path(str(installed().graph("multicam"))).read_text(encoding="utf-8"))
    if not calibrated:
        del document["nodes"]["sync"]["inputs"]["cameras"]
    (out / "graph.json").write_text(json.dumps(document), encoding="utf-8")
    graph = Graph.load(out / "graph.json").set({"videos": videos, "calibration": BALANCE / "Calib_qualisys.toml"})
    result = graph.run(out / "out", keep=["sync.clocks", "smooth.point_tracks"])
    return result["smooth.point_tracks"], np.array([clock.offset for clock in result["sync.clocks"].values()])


def _moved_mm(points: PointTracks, reference: PointTracks, later: float, begin: float) -> float:
    """Return the limb points' mean distance from the uncut take's, after one rigid move for the other floor."""
    ours, theirs = (own.positions[:, [own.names.index(name) for name in LIMB_POINTS]] for own in (points, reference))
    columns = [np.interp(points.times + later, reference.times, own) for own in theirs.reshape(len(theirs), -1).T]
    theirs = np.transpose(columns).reshape(ours.shape)
    known = np.isfinite(ours + theirs).all(axis=-1) & (points.times >= begin)[:, None]
    return float(errors_mm(ours[known], theirs[known], align=True).mean())


def _known_motion() -> Iterator[Row]:
    """CMU clips at 30 Hz with 4 px of noise, wild and missing points, and swapped sides."""
    people, random = [performer(BALANCE.parents[1], clip) for clip in CLIPS], np.random.default_rng(7)
    for count, calibrated in itertools.product((4, 2), (True, False)):
        cameras, errors, unclear, moved = ring(count, radius=5, focal=1400), [], 0, 0
        for seed, person in enumerate(people):
            starts, seconds = random.uniform(0, person.x[-1] / 3, count), 2 * person.x[-1] / 3
            with catch_warnings(action="ignore"):
                tracks = watch([person], cameras, starts, seconds, seed=seed)
                clocks = MatchMotion().process(tracks, cameras if calibrated else None)
                in_step = MatchMotion().process(
                    watch([person], cameras, 0, seconds, seed=seed), cameras if calibrated else None
                )
            moved += any(clock.offset for clock in in_step.values())
            known = [clock.uncertainty is not None for clock in clocks.values()]
            unclear += not all(known)
            if any(known):
                errors.append(30 * misses(clocks, Each(itertools.compress(tracks.items(), known)), starts[known]))
        label = f"{len(CLIPS)} CMU clips, {count} cameras {'with' if calibrated else 'without'} calibration"
        yield Row(
            f"{label}: median, worst", f"{np.median(errors):.2f}, {max(errors):.2f} frames", "within 1", max(errors) < 1
        )
        yield Row(f"{label}: left unclear", str(unclear))
        yield Row(f"{label}: moved though in step", str(moved), "0", not moved)


def _cost() -> Iterator[Row]:
    costs = {}
    for count, seconds, calibrated in ((4, 30, True), (4, 30, False), (4, 300, True), (32, 30, True), (32, 30, False)):
        cameras, starts = ring(count, radius=5, focal=1400), np.random.default_rng(0).uniform(0, 5, count)
        tracks = watch([wriggler(0), wriggler(1, (1, 0, 0))], cameras, starts, seconds)
        began = process_time()
        clocks = MatchMotion().process(tracks, cameras if calibrated else None)
        cost = costs[count, seconds, calibrated] = 1000 * (process_time() - began) / (count * seconds * 30)
        label = f"{count} cameras, {seconds} s, two people, {'with' if calibrated else 'without'} calibration"
        yield Row(label, f"{cost:.2f} ms a frame, within {30 * misses(clocks, tracks, starts):.2f} frames")
    for what, key, most in (
        ("ten times the length", (4, 300, True), 1.2),
        ("eight times the cameras", (32, 30, True), 8),
    ):
        ratio = costs[key] / costs[4, 30, True]
        yield Row(f"cost of a frame at {what}", f"{ratio:.1f}x", f"at most {most}x", ratio <= most)
