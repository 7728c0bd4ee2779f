"""Made-up channels with known truths, and measures of edited motions that look only at joints' places."""

import numpy as np

from mocap_nodes.editing.styles.gait import PARTS, PHASES
from mocap_nodes.editing.styles.model import learn
from tests.support.feet import joints

TIMES = np.arange(1578) / 120


def bursts(seed):
    """Return a channel with holds, three bursts and two corners."""
    random, values = np.random.default_rng(seed), np.zeros(len(TIMES))
    for middle in np.array([1.5, 5.0, 11.5]) + random.uniform(-0.3, 0.3, 3):
        window = np.cos(np.pi / 2 * np.clip((TIMES - middle) / random.uniform(0.5, 0.9), -1, 1)) ** 4
        values += random.uniform(0.5, 1) * window * np.sin(2 * np.pi * random.uniform(2, 4) * (TIMES - middle))
    start = random.uniform(7, 8)
    return values + np.interp(TIMES, [start, start + random.uniform(0.3, 0.8)], [0, 1])


def spiked(values, seed):
    """Return the channel with 2% of its frames thrown by 10 to 50% of its range."""
    random, values = np.random.default_rng(seed), values.copy()
    frames = random.choice(len(values), len(values) // 50, replace=False)
    values[frames] += np.ptp(values) * random.uniform(0.1, 0.5, len(frames)) * random.choice([-1, 1], len(frames))
    return values


def planted_styles(degrees):
    """Return styles learnt from two of equal size, `degrees` apart, and their true neutral cycle and vectors."""
    random, shape, angle = np.random.default_rng(3), (PHASES, len(PARTS), 3), np.radians(degrees)
    one, across = 4 * np.linalg.qr(random.normal(size=(np.prod(shape), 2)))[0].T.reshape(2, *shape)
    neutral, two = random.normal(0, 0.3, shape), np.cos(angle) * one + np.sin(angle) * across
    noise = random.normal(0, 0.01, (3, 5, *shape))
    cycles = np.array([neutral, neutral + one, neutral + two])[:, None] + noise - noise.mean(axis=1, keepdims=True)
    labels = np.repeat(["neutral", "one", "two"], 5).tolist()
    return learn(labels, cycles.reshape(15, *shape), np.zeros((15, PHASES, 7)), "neutral"), neutral, (one, two)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def limb_degrees(motion, upper="thigh", lower="shin"):
    """Return how far the bones between these roles point forwards of straight down, (time, side)."""
    hips, ends = joints(motion, "thigh")[:, :, 0], joints(motion, upper, lower)
    forward, bones = np.cross(hips[:, 0] - hips[:, 1], (0, 1, 0)), ends[:, :, 1] - ends[:, :, 0]
    forward /= np.linalg.norm(forward, axis=1, keepdims=True)
    return np.degrees(np.arctan2(np.sum(bones * forward[:, None], axis=-1), -bones[..., 1]))


def hip_swing(motion):
    return float(np.ptp(limb_degrees(motion), axis=0).mean())


def lean_degrees(motion):
    """Return how far the shoulders are ahead of the hips, on average."""
    return float(np.mean(180 - limb_degrees(motion, "thigh", "upper_arm") % 360))


def speeds(motion):
    hips = joints(motion, "thigh")[:, :, 0].mean(axis=1)[:, ::2]
    return np.linalg.norm(np.diff(hips, axis=0), axis=1) / np.diff(motion.times)
