"""Reads UTKinect-Action3D (Xia, Chen and Aggarwal, 2012), and scores it by Vemulapalli's ten cross-subject splits."""

import csv

import numpy as np

from mocap_core import PointTracks
from tests.mocap_nodes.gestures.performances import learn, run, segments

NAMES = (
    *("pelvis", "spine", "neck", "head"),
    *(f"{side}_{part}" for side in ("left", "right") for part in ("shoulder", "elbow", "wrist", "hand")),
    *(f"{side}_{part}" for side in ("left", "right") for part in ("hip", "knee", "ankle", "toe")),
)
FRAME_NUMBERS_PER_SECOND = 60
SECONDS_PER_TAKE = 200


def read_subjects(folder, subjects):
    """Return the labelled frames of some subjects' takes, end to end, and their labels."""
    lines = (folder / "actionLabel.txt").read_text().split()
    times, positions, rows = [], [], []
    for index, take in enumerate(f"s{int(subject):02}_e{number:02}" for subject in subjects for number in (1, 2)):
        table = np.loadtxt(folder / f"joints_{take}.txt")
        numbers, first = np.unique(table[:, 0], return_index=True)
        actions = np.array(lines[lines.index(take) + 1 :][:30]).reshape(10, 3)
        spans = actions[:, 1:].astype(float)
        labelled = ((numbers >= spans[:, :1]) & (numbers <= spans[:, 1:])).any(axis=0)
        times.append(numbers[labelled] / FRAME_NUMBERS_PER_SECOND + index * SECONDS_PER_TAKE)
        positions.append(table[first[labelled], 1:].reshape(-1, 20, 3))
        seconds = spans / FRAME_NUMBERS_PER_SECOND + index * SECONDS_PER_TAKE
        rows += [(*span, name.rstrip(":")) for name, span in zip(actions[:, 0], seconds) if np.isfinite(span).all()]
    return PointTracks(times=np.concatenate(times), names=NAMES, positions=np.concatenate(positions)), segments(rows)


def answers(folder, **parameters):
    """Yield, for each split, rows of the true label, the nearest gesture and the label given."""
    for split in csv.DictReader((folder / "splits.csv").read_text().splitlines()):
        model = learn(*read_subjects(folder, split["train_subjects"].split()), **parameters)
        take, truth = read_subjects(folder, split["test_subjects"].split())
        named = run("gestures.classify_gestures", "segments", model=model, movement=take, segments=truth)
        yield np.array([(a.label, b.details["nearest"], b.label) for a, b in zip(truth.items, named.items)])
