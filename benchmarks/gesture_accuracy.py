"""How well the ready gesture graphs do on people left out of training, on two real Kinect sets."""

import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np

from benchmarks.measuring import BALANCE, Row
from graph_engine import Graph
from mocap_core import Segment, Segments
from mocap_core.formats.takes import Hints, read_take
from mocap_nodes.gestures.classify_gestures import ClassifyGestures
from mocap_nodes.gestures.model_file import load_model
from tests.mocap_nodes.gestures import kinect_sets
from tests.mocap_nodes.gestures.kinect_sets import PRECOG_FOLDS, PRECOG_SUBJECTS, Take

DATA = BALANCE.parents[1]


def measure() -> Iterator[Row]:
    os.environ["KINEGRAPH_CACHE_MB"] = "0"
    precog = list(kinect_sets.precog(DATA))
    each = _f1(precog, [PRECOG_SUBJECTS - {subject} for subject in sorted(PRECOG_SUBJECTS)])
    yield Row("PRECOG streams, each subject left out in turn: F1", f"{each:.3f}", "at least 0.97", each >= 0.97)
    thirds = [PRECOG_SUBJECTS - fold for fold in PRECOG_FOLDS]
    third = _f1(precog, thirds)
    yield Row("PRECOG streams, three subjects left out in turn: F1", f"{third:.3f}", "at least 0.97", third >= 0.97)
    yield Row("the same with order=false: F1", f"{_f1(precog, thirds, order=False):.3f}")
    splits = kinect_sets.utkinect_splits(DATA)
    streams = _f1(list(kinect_sets.utkinect(DATA, "actionLabel_modified.txt")), splits)
    yield Row("UTKinect streams, ten splits: F1", f"{streams:.3f}", "at least 0.85", streams >= 0.85)
    clips = list(kinect_sets.clips(kinect_sets.utkinect(DATA, "actionLabel.txt")))
    for way, right in zip(("spot_gestures", "classify_gestures"), np.mean([_cut(clips, one) for one in splits], 0)):
        yield Row(f"UTKinect pre-cut, ten splits, {way}: accuracy", f"{right:.1%}", "at least 97%", bool(right >= 0.97))
    pace = _pace(precog)
    yield Row("PRECOG streams: seconds spotted in a second of one core", f"{pace:.0f}x", "at least 5x", pace >= 5)


def _f1(takes: list[Take], splits: list[set[int]], order: bool = True) -> float:
    counts: Counter[str] = Counter()
    for training in splits:
        with TemporaryDirectory() as folder:
            results = kinect_sets.learn_and_spot(Path(folder), takes, training, **{"learn.order": order})
            counts += kinect_sets.count_hits(results)
    return kinect_sets.f1(counts)


def _cut(clips: list[Take], training: set[int]) -> tuple[float, float]:
    """Return the accuracy on clips when each is spotted as a stream, and when it is named as a whole."""
    with TemporaryDirectory() as name:
        folder, right = Path(name), []
        results = list(kinect_sets.learn_and_spot(folder, clips, training))
        model = load_model(folder / "gestures.npz")
        for clip, _ in results:
            take = read_take(folder / "new" / f"{clip.name}.csv", Hints(), lambda message: None)
            whole = Segments.collect([0.0], [Segment(start=take.times[0], end=take.times[-1], label="")])
            right.append(ClassifyGestures().process(model, take, whole).items[0].label == clip.labels[0][2])
        return kinect_sets.accuracy(results), float(np.mean(right))


def _pace(takes: list[Take]) -> float:
    with TemporaryDirectory() as name:
        folder = Path(name)
        paths = [kinect_sets.write(folder / "examples", take) for take in takes]
        Graph.load("learn_gestures").set({"examples": folder / "examples"}).run(folder)
        graph, start = Graph.load("spot_gestures").set({"model": folder / "gestures.npz"}), process_time()
        for path in paths:
            graph.set({"input": path}).run(folder)
        return sum(take.table[-1, 0] for take in takes) / (process_time() - start)
