"""The CMU clips by action, and takes with known cuts that are joined from them."""

import csv
import re
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_core import Motion
from mocap_core.formats.takes import Hints, read_take

RATE = 30
BLEND_SECONDS = 0.5
TRUE_CUTS = np.array([550, 1150, 1980, 2500, 3200, 4065]) / 120
"""Of 86_01, each published with 50 frames either side (Zhou, De la Torre and Hodgins 2008)."""

ACTIONS = {
    "walk": r"(slow |navigate - )?walk\b",
    "run": r"run\b",
    "jump": r"(high |forward )?jump\b",
    "dance": r"dance\b",
    "punch": r"punch|boxing",
    "kick": r"front kick|mawashigeri",
    "sit": r"sit\b",
}
"""How the descriptions in index.csv start. A clip that fits none is the only one of its action."""

DEVELOPED_ON = {
    "walk": ("16_15", "16_11", "16_17", "05_01"),
    "run": ("16_35", "09_01"),
    "jump": ("16_01", "16_05"),
    "punch": ("02_05",),
    "kick": ("135_04",),
    "dance": ("05_02", "05_03"),
    "drink": ("14_37",),
}
HELD_OUT = {
    "walk": ("16_16", "16_13", "16_19", "16_20", "16_31", "02_01"),
    "run": ("16_55", "09_02", "09_05", "02_03"),
    "jump": ("16_02", "16_03", "16_06", "02_04"),
    "punch": ("17_10",),
    "kick": ("135_07",),
    "dance": ("05_11", "05_16"),
    "scoop": ("02_06",),
}


def actions(data):
    """Return each clip's action by its file's name."""
    with (data / "motion/cmu/index.csv").open(encoding="utf-8") as file:
        rows = {row["file"]: row["description"] for row in csv.DictReader(file)}
    return {
        name: next((action for action, start in ACTIONS.items() if re.match(start, text)), text)
        for name, text in rows.items()
    }


@cache
def clip(data, name):
    return read_take(data / f"motion/cmu/{name}.bvh", Hints(), lambda message: None)


def part(motion, frames, rate=None):
    """Return some frames, on their own clock or at a new rate."""
    rotations = motion.rotations[frames]
    times = motion.times[frames] if rate is None else np.arange(len(rotations)) / rate
    return motion.replace(times=times, translations=motion.translations[frames], rotations=rotations)


def as_rows(motion):
    """Return for each frame the root's step and turn in its own heading, its height, and all quaternions."""
    root = Rotation.from_quat(motion.rotations[:, 0].copy())
    left = root.apply([1, 0, 0])
    heading = np.unwrap(np.arctan2(-left[:, 2], left[:, 0]))
    back = Rotation.from_rotvec(-heading[:, None] * [0, 1, 0])
    steps = back.apply(np.gradient(motion.translations[:, 0], axis=0))
    rotations = np.concatenate([(back * root).as_quat()[:, None], motion.rotations[:, 1:]], axis=1)
    rotations = rotations * np.where(rotations[..., 3:] < 0, -1, 1)
    height = motion.translations[:, 0, 1]
    return np.column_stack([steps[:, 0], height, steps[:, 2], np.gradient(heading), rotations.reshape(len(steps), -1)])


def from_rows(rows, skeleton, rate=RATE):
    rotations = rows[:, 4:].reshape(len(rows), -1, 4)
    rotations = rotations / np.linalg.norm(rotations, axis=2, keepdims=True)
    heading = Rotation.from_rotvec(np.cumsum(rows[:, 3])[:, None] * [0, 1, 0])
    rotations[:, 0] = (heading * Rotation.from_quat(rotations[:, 0])).as_quat()
    translations = np.tile(skeleton.offsets, (len(rows), 1, 1))
    translations[:, 0] = np.cumsum(heading.apply(rows[:, :3] * [1, 0, 1]), axis=0) + rows[:, :3] * [0, 1, 0]
    return Motion(times=np.arange(len(rows)) / rate, skeleton=skeleton, translations=translations, rotations=rotations)


@cache
def rows_of(data, name):
    return as_rows(part(clip(data, name), slice(4, None, 120 // RATE)))


def blended(first, second, frames):
    share = (0.5 - 0.5 * np.cos(np.linspace(0, np.pi, frames)))[:, None]
    return np.vstack([first[:-frames], (1 - share) * first[-frames:] + share * second[:frames], second[frames:]])


def looped(rows, frames):
    """Lengthen a clip by going back, where its poses agree best, at least half of its length."""
    overlap, half = 4, len(rows) // 2
    pairs = [(a, b) for a in range(len(rows)) for b in range(a + half, len(rows) - overlap)]
    start, end = min(pairs, key=lambda pair: np.abs(np.subtract(*(rows[at : at + overlap] for at in pair))).sum())
    result = rows[: end + overlap]
    while len(result) < frames:
        result = blended(result, rows[start : end + overlap], overlap)
    return result[:frames]


def joined(data, sources, seed):
    """Return a take of 4 to 6 different actions of 3 to 8 s, and the times of the middles of its blends."""
    random, overlap = np.random.default_rng(seed), round(BLEND_SECONDS * RATE)
    take, cuts = None, []
    for action in random.permutation(list(sources))[: random.integers(4, 7)]:
        rows, frames = rows_of(data, random.choice(sources[action])), round(random.uniform(3, 8) * RATE) + overlap
        if len(rows) < 3 * RATE + overlap:
            rows = looped(rows, frames)
        rows = rows[random.integers(max(1, len(rows) - frames)) :][:frames]
        if take is not None:
            cuts.append((len(take) - overlap / 2) / RATE)
        take = rows if take is None else blended(take, rows, overlap)
    return from_rows(take, clip(data, "16_15").skeleton), np.array(cuts)


def found(cuts, truth, seconds=0.5):
    """Count the true cuts that have one nearby."""
    return sum(any(abs(cut - true) <= seconds for cut in cuts) for true in truth)


def varied(data, names, seed):
    """Return 1 to 4 s of a real clip at another pace and size, in another posture, and perhaps mixed with a second."""
    random = np.random.default_rng(seed)
    frames = round(random.uniform(1, 4) * RATE)

    def piece():
        rows = rows_of(data, random.choice(names))
        paces = random.uniform(0.75, 1.3) * (1 + 0.2 * np.sin(np.arange(frames) / 12 + random.uniform(0, 7)))
        places = np.cumsum(paces) * min(1, (len(rows) - 2) / paces.sum())
        places += random.uniform(0, max(0, len(rows) - 2 - places[-1]))
        before, share = places.astype(int), (places % 1)[:, None]
        rows = (1 - share) * rows[before] + share * rows[before + 1]
        rows[:, [0, 2, 3]] *= np.gradient(places)[:, None]
        return rows

    rows = piece()
    if random.random() < 0.5:
        rows += random.uniform(0, 0.4) * (piece() - rows)
    mean = rows.mean(axis=0)
    rows = mean + random.uniform(0.75, 1.25) * (rows - mean)
    rows[:, 8:] += random.normal(0, np.radians(3) / 2, rows.shape[1] - 8)
    return from_rows(rows, clip(data, random.choice(names)).skeleton)


def moved(motion, radians, shift):
    """Return the motion turned about Y and shifted."""
    turn, translations, rotations = (
        Rotation.from_rotvec([0, radians, 0]),
        motion.translations.copy(),
        motion.rotations.copy(),
    )
    translations[:, 0] = turn.apply(translations[:, 0]) + shift
    rotations[:, 0] = (turn * Rotation.from_quat(rotations[:, 0])).as_quat()
    return motion.replace(translations=translations, rotations=rotations)


def stride(data, name="16_15"):
    """Return one cycle of a walk, as rows."""
    rows = rows_of(data, name)[20:]
    return rows[: 25 + np.abs(rows[25:50, 8:] - rows[0, 8:]).sum(axis=1).argmin()]
