"""Gait events that others labelled or that force plates measured, read with no code of the product."""

import csv

import ezc3d
import numpy as np

C3D_WALKS = ("vicon_pig_walk", "vicon_pig_walk2", "vicon_dec_walk", "qualisys_walk")
LOADED_NEWTONS = 20


def c3d_events(path):
    """Return (label, seconds) pairs. The other readers do too."""
    events = ezc3d.c3d(str(path))["parameters"]["EVENT"]
    times, labels = events["TIMES"]["value"], events["LABELS"]["value"]
    sides = events["CONTEXTS"]["value"] if "CONTEXTS" in events else labels
    return [
        (("left_" if side[0] == "L" else "right_") + ("heel_strike" if "S" in label else "toe_off"), time)
        for side, label, time in zip(sides, labels, times[1::2] if times.ndim == 1 else times[1])
    ]


def force_events(path):
    lines = path.read_text().splitlines()
    table = np.loadtxt(lines[next(row for row, line in enumerate(lines) if line.startswith("time")) + 1 :])
    return [
        (f"{side}_{'heel_strike' if loaded[row] else 'toe_off'}", table[row, 0])
        for side, loaded in (("right", table[:, 2] > LOADED_NEWTONS), ("left", table[:, 8] > LOADED_NEWTONS))
        for row in np.flatnonzero(np.diff(loaded)) + 1
    ]


def gaitmap_events(path):
    return [
        (f"{row['foot']}_{kind}", float(row[column]) / 204.8)
        for row in csv.DictReader(path.read_text().splitlines())
        for kind, column in (("heel_strike", "ic"), ("toe_off", "tc"))
    ]


def lateness(found, labelled, kind):
    """Return how many milliseconds after each labelled event of a kind the nearest found one is."""
    return 1000 * np.array(
        [
            min((event.start - time for event in found.items if event.label == label), key=abs, default=np.inf)
            for label, time in labelled
            if label.endswith(kind)
        ]
    )
