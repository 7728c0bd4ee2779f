"""Synthetic performances with known labels: a stick figure that gestures, and a pen that draws digits."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from graph_engine import Graph, Node
from graph_engine.signature import snake_case
from mocap_core import PointTracks, Segment, Segments
from mocap_core.body import LIMB_POINTS


def ease(phase):
    phase = np.clip(phase, 0, 1)
    return phase * phase * (3 - 2 * phase)


def there_and_back(phase, ramp=0.5):
    return ease(phase / ramp) * ease((1 - phase) / ramp)


# Each gives the figure's controls (radians, or body heights) against a phase from 0 to 1.
MOVES = {
    "wave": lambda p: {
        "right_out": 1.7 * there_and_back(p, 0.25),
        "right_bend_out": there_and_back(p, 0.25) * (1.1 + 0.5 * np.sin(6 * np.pi * p)),
    },
    "cheer": lambda p: dict.fromkeys(("left_out", "right_out"), 2.6 * there_and_back(p, 0.35)),
    "squat": lambda p: {"knees": 1.0 * there_and_back(p)},
    "bow": lambda p: {"lean": 0.8 * there_and_back(p)},
    "point": lambda p: {"right_ahead": 1.5 * there_and_back(p, 0.3)},
    "hop": lambda p: {"rise": 0.25 * there_and_back(p)},
    "spin": lambda p: {"turn": 2 * np.pi * ease(p)},
    "left_point": lambda p: {"left_ahead": 1.5 * there_and_back(p, 0.3)},
    "stand": lambda p: {},
    "flap": lambda p: dict.fromkeys(("left_out", "right_out"), 1.0 * np.sin(2 * np.pi * p) ** 2),
}
GESTURES = ["wave", "cheer", "squat", "bow", "point", "hop", "spin"]

DIGITS = {
    "0": [(0.5, 1), (0.1, 0.75), (0.1, 0.25), (0.5, 0), (0.9, 0.25), (0.9, 0.75), (0.5, 1)],
    "1": [(0.2, 0.7), (0.55, 1), (0.55, 0.5), (0.55, 0)],
    "2": [(0.1, 0.75), (0.5, 1), (0.85, 0.7), (0.1, 0), (0.9, 0)],
    "3": [(0.15, 0.9), (0.8, 0.8), (0.4, 0.5), (0.85, 0.25), (0.15, 0.05)],
    "4": [(0.9, 0.35), (0.1, 0.35), (0.7, 1), (0.7, 0)],
    "5": [(0.85, 1), (0.2, 1), (0.2, 0.55), (0.85, 0.35), (0.15, 0)],
    "6": [(0.75, 1), (0.15, 0.5), (0.45, 0), (0.85, 0.3), (0.2, 0.4)],
    "7": [(0.1, 1), (0.9, 1), (0.6, 0.5), (0.35, 0)],
    "8": [(0.8, 0.9), (0.2, 0.8), (0.8, 0.2), (0.2, 0.15), (0.8, 0.9)],
    "9": [(0.8, 0.85), (0.35, 1), (0.2, 0.65), (0.8, 0.75), (0.7, 0)],
}
STROKES = {**DIGITS, "wave": [(0.5, 0.5), (1, 0.5), (0, 0.5), (1, 0.5), (0, 0.5), (0.5, 0.5)]}


def segments(rows):
    items = [Segment(start=start, end=end, label=label) for start, end, label in rows]
    return Segments.collect(np.arange(len(items), dtype=float), items)


def timetable(names, seconds, pause, rate, rng, jitter=0.0):
    """Return frame times, labels, and each label's phase at those times. Length and pace vary by a tenth."""
    rows, clock = [], pause
    for name in names:
        rows.append((clock, clock + seconds * np.clip(rng.normal(1, 0.1), 0.75, 1.25), name))
        clock = rows[-1][1] + pause
    times = np.arange(0, clock, 1 / rate)
    times = times + jitter * rng.uniform(0, 1 / rate, len(times))
    even = [np.clip((times - start) / (end - start), 0, 1) for start, end, _ in rows]
    return times, segments(rows), [phase + rng.uniform(-0.1, 0.1) * phase * (1 - phase) for phase in even]


def figure(times, controls, height=1.75, arms=1.0, place=(0, 0, 0), heading=0.0):
    """Return the limb points (time, point, 3) of a swaying stick figure."""

    def get(name):
        return controls.get(name, 0.0) + np.zeros(len(times))

    def turned(axis, angles, vectors):
        return Rotation.from_euler(axis, angles[:, None]).apply(vectors)

    points, knees, lean = {}, get("knees"), get("lean") + 0.01 * np.sin(1.7 * times)
    for side, sign in (("left", 1), ("right", -1)):
        ankle = np.array([sign * 0.05, 0.04, 0]) + np.outer(get("rise"), (0, 1, 0))
        knee = ankle + turned("x", knees, (0, 0.24, 0))
        hip = knee + turned("x", -knees, (0, 0.24, 0))
        shoulder = hip + turned("x", lean, (sign * 0.055, 0.29, 0))
        out, ahead = sign * (0.1 + get(f"{side}_out")), -get(f"{side}_ahead")
        elbow = shoulder + turned("x", ahead, turned("z", out, (0, -0.165 * arms, 0)))
        bent = out + sign * get(f"{side}_bend_out")
        wrist = elbow + turned("x", ahead, turned("z", bent, (0, -0.145 * arms, 0)))
        parts = {"ankle": ankle, "knee": knee, "hip": hip, "shoulder": shoulder, "elbow": elbow, "wrist": wrist}
        points.update({f"{side}_{part}": at for part, at in parts.items()})
    sway = np.outer(0.005 * np.sin(2.1 * times), (1, 0, 0))
    return height * np.stack([turned("y", heading + get("turn"), points[n] + sway) for n in LIMB_POINTS], 1) + place


def perform(names, seed=0, seconds=2.0, pause=1.2, rate=30, noise=0.003, vigour=1.0, jitter=0.0, **body):
    """Return the take of a figure that makes the named moves, and its labels."""
    rng = np.random.default_rng(seed)
    times, labels, phases = timetable(names, seconds, pause, rate, rng, jitter)
    controls = {}
    for name, phase in zip(names, phases):
        size = 1.0 if name == "spin" else vigour * rng.uniform(0.95, 1.05)
        for control, values in MOVES[name](phase).items():
            controls[control] = controls.get(control, 0.0) + size * values
    positions = figure(times, controls, **body)
    return PointTracks(times=times, names=LIMB_POINTS, positions=rng.normal(positions, noise)), labels


def draw(names, seed=0, sizes=(0.5,), rate=30, noise=0.002):
    """Return the take of a pen that draws strokes, each from where the last ended, and its labels."""
    rng = np.random.default_rng(seed)
    times, labels, phases = timetable(names, 1.5, 1.0, rate, rng)
    pen = np.zeros((len(times), 1, 3))
    for name, phase, size in zip(names, phases, np.resize(sizes, len(names))):
        corners = rng.uniform(0, 1, (9, 2)) if name == "scribble" else rng.normal(STROKES[name], 0.03)
        path = CubicSpline(np.linspace(0, 1, len(corners)), corners, bc_type="clamped")(phase)
        pen[:, 0, :2] += size * (path - path[0])
    return PointTracks(times=times, names=("pen",), positions=rng.normal(pen, noise)), labels


def run(node, output="segment", *, parameters=None, **inputs):
    """Run one node in a graph, fed with whole values, and return an output."""
    graph = Graph().add("node", node, **(parameters or {}))
    for port, value in inputs.items():
        graph.add(port, _source(value))
        graph.link(f"{port}.{snake_case(type(value).__name__)}", f"node.{port}")
    return graph.run(keep=[f"node.{output}"], threads=1)[f"node.{output}"]


def _source(value):
    class Give(Node):
        """Give one value."""

        def process(self) -> type(value):
            return value

    return Give


def learn(take, labels, **parameters):
    return run("gestures.learn_gestures", "gesture_model", parameters=parameters, examples=take, labels=labels)


def spot(model, take, **parameters):
    return run("gestures.spot_gestures", parameters=parameters, model=model, movement=take)


def names_of(found):
    return [item.label for item in found.items]


def ends_of(found):
    return np.array([(item.start, item.end) for item in found.items])
