"""Writes two public Kinect sets as a user's folders, and scores the ready graphs on people left out of training.

PRECOG is by Jardim, Nunes and Dias (2016), and UTKinect-Action3D by Xia, Chen and Aggarwal (2012).
"""

import csv
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from graph_engine import Graph
from tests.mocap_nodes.gestures.utkinect import FRAME_NUMBERS_PER_SECOND

JOINTS = (
    *("HipCenter", "Spine", "ShoulderCenter", "Head"),
    *(part + side for side in ("Left", "Right") for part in ("Shoulder", "Elbow", "Wrist", "Hand")),
    *(part + side for side in ("Left", "Right") for part in ("Hip", "Knee", "Ankle", "Foot")),
)
PRECOG_RATE = 25
PRECOG_SUBJECTS = set(range(1, 10))
PRECOG_FOLDS = ({1, 2, 3}, {4, 5, 6}, {7, 8, 9})
LEAST_OVERLAP = 0.3


class Take(NamedTuple):
    name: str
    subject: int
    table: np.ndarray
    """Rows of the time, then each joint's x, y and z."""
    labels: list[tuple[float, float, str]]


def precog(data):
    for path in sorted((data / "gestures" / "precog").glob("Seq*.csv")):
        table = np.loadtxt(path.read_text().replace(";", " ").splitlines()[1:])
        edges = np.flatnonzero(np.diff(table[:, -1], prepend=-1, append=-1))
        spans = [(start, end) for start, end in pairwise(edges) if table[start, -1]]
        labels = [(start / PRECOG_RATE, (end - 1) / PRECOG_RATE, f"{table[start, -1]:.0f}") for start, end in spans]
        times = np.arange(len(table)) / PRECOG_RATE
        yield Take(path.stem, int(path.stem[-1]), np.column_stack([times, table[:, :-1]]), labels)


def utkinect(data, label_file):
    folder = data / "gestures" / "utkinect"
    words = (folder / label_file).read_text().split()
    for path in sorted(folder.glob("joints_*.txt")):
        name, table = path.stem.removeprefix("joints_"), np.loadtxt(path)
        table[:, 0] /= FRAME_NUMBERS_PER_SECOND
        rows = np.array(words[words.index(name) + 1 :][:30]).reshape(10, 3)
        spans = rows[:, 1:].astype(float) / FRAME_NUMBERS_PER_SECOND
        labels = [(*span, label[:-1]) for label, span in zip(rows[:, 0], spans) if np.isfinite(span).all()]
        yield Take(name, int(name[1:3]), table, labels)


def utkinect_splits(data):
    """Return the training subjects of Vemulapalli, Arrate and Chellappa's ten splits (2014)."""
    rows = csv.DictReader((data / "gestures" / "utkinect" / "splits.csv").read_text().splitlines())
    return [set(map(int, row["train_subjects"].split())) for row in rows]


def clips(takes):
    """Cut out each labelled action as a take of its own."""
    for take in takes:
        for start, end, label in take.labels:
            inside = (take.table[:, 0] >= start) & (take.table[:, 0] <= end)
            yield Take(f"{label}/{take.name}", take.subject, take.table[inside], [(start, end, label)])


def write(folder, take):
    path = folder / f"{take.name}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    header = ",".join(["time", *(f"{joint}_{axis}" for joint in JOINTS for axis in "xyz")])
    np.savetxt(path, take.table, "%.6f", ",", header=header, comments="")
    if path.parent == folder:
        rows = "".join(f"{start},{end},{label}\n" for start, end, label in take.labels)
        path.with_suffix(".labels.csv").write_text("start,end,label\n" + rows)
    return path


def learn_and_spot(folder, takes, training, **parameters):
    """Yield each take of the other subjects, with the rows of start, end and label that are found in it."""
    for take in takes:
        if take.subject in training:
            write(folder / "examples", take)
    Graph.load("learn_gestures").set({"examples": folder / "examples", **parameters}).run(folder, threads=1)
    graph = Graph.load("spot_gestures").set({"model": folder / "gestures.npz"})
    for take in takes:
        if take.subject not in training:
            graph.set({"input": write(folder / "new", take)}).run(folder, threads=1)
            rows = csv.DictReader((folder / "gestures.csv").read_text().splitlines())
            yield take, [(float(row["start"]), float(row["end"]), row["label"]) for row in rows]


def count_hits(results):
    """Count the true actions, the found ones, and the hits. Each true action can be hit once."""
    counts = Counter()
    for take, found in results:
        missed = list(take.labels)
        for start, end, label in found:
            for true in missed:
                overlap = (min(end, true[1]) - max(start, true[0])) / (max(end, true[1]) - min(start, true[0]))
                if label == true[2] and overlap >= LEAST_OVERLAP:
                    missed.remove(true)
                    break
        counts.update(true=len(take.labels), found=len(found), hits=len(take.labels) - len(missed))
    return counts


def f1(counts):
    return 2 * counts["hits"] / (counts["true"] + counts["found"])


def accuracy(results):
    """Return the share of clips whose longest row has the right label. A clip with no row is wrong."""
    longest = [(take, max(found, key=lambda row: row[1] - row[0], default=(0, 0, ""))) for take, found in results]
    return np.mean([row[2] == take.labels[0][2] for take, row in longest])
