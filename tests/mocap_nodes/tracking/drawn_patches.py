"""Small drawn scenes of coloured squares, in which a test controls every cover and overlap."""

from itertools import pairwise

import cv2
import numpy as np

from graph_engine import Each
from mocap_core.lenses import project
from mocap_nodes.tracking.patches.hmm_tracker import turn_steadily
from mocap_nodes.tracking.patches.types import CORNERS, Clicks
from tests.mocap_nodes.tracking.suit_scene import misses, track
from tests.support.rigs import camera_at

RED, BLUE, GREY, SLEEVE = (220, 40, 50), (40, 80, 220), (170, 170, 172), (120, 120, 124)
SIZE, FINE = (160, 120), 4
SQUARE = 10 * np.eye(2)


def turned(degrees):
    angle = np.radians(degrees)
    return 10 * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def draw(shapes, random):
    """Draw (centre, axes, colour) from back to front, with noise. A number in place of the axes is a disc's radius."""
    fine = np.full((FINE * SIZE[1], FINE * SIZE[0], 3), GREY, np.uint8)
    for centre, axes, colour in shapes:
        ring = np.exp(2j * np.pi * np.arange(48) / 48).view(float).reshape(-1, 2)
        corners = np.add(centre, axes * ring if np.isscalar(axes) else CORNERS @ axes)
        cv2.fillConvexPoly(fine, np.round(16 * (FINE * (corners + 0.5) - 0.5)).astype(np.int32), colour, shift=4)
    picture = cv2.resize(fine, SIZE, interpolation=cv2.INTER_AREA)
    return np.clip(picture + 3 * random.standard_normal(picture.shape, np.float32), 0, 255).astype(np.uint8)


def first_clicks(**cameras):
    """Return clicks from a dictionary of places for each camera."""
    rows = [(camera, name, place) for camera, places in cameras.items() for name, place in places.items()]
    lanes, names, places = zip(*rows)
    return Clicks(cameras=lanes, markers=names, times=np.full(len(rows), np.nan), positions=np.array(places, float))


def wander(frames, random):
    """Return a curved path of up to 4 px a frame round the middle of the picture."""
    phases = random.uniform(0, 2 * np.pi, 2)
    return (80, 60) + (25, 15) * np.sin(0.15 * np.arange(frames)[:, np.newaxis] + phases)


def track_scenes(scenes, starts, random, **settings):
    found = track({"a": [draw(shapes, random) for shapes in scenes]}, None, first_clicks(a=starts), **settings)
    return found.places[0], found.states[0]


def covered(method, share, seed, slide=1):
    """Cover a moving square from a random side, over `slide` frames. Return the errors and states under full cover."""
    random = np.random.default_rng(seed)
    path, axes = wander(20 + slide, random), turned(random.uniform(0, 360))
    shares = share * np.clip((np.arange(len(path)) - 11) / slide, 0, 1)
    scenes = [
        [(at, axes, RED), *[(at + (2.5 - 2 * own) * axes[0], axes * [[1.5], [3]], SLEEVE)] * bool(own)]
        for at, own in zip(path, shares)
    ]
    places, states = track_scenes(scenes, {"patch": path[0]}, random, method=method)
    return misses(places[:, 0], path)[shares == share], states[shares == share, 0]


def overlapping(seed, colours=(RED, BLUE), method="templates"):
    """Slide one square until it hides half of another. Return the errors of both, and their states, while it does."""
    random = np.random.default_rng(seed)
    back, axes = wander(24, random), turned(random.uniform(0, 360))
    apart = np.maximum(3.4 - 0.2 * np.arange(24), 1)
    front = back + np.outer(apart, axes[0])
    scenes = [[(a, axes, colours[0]), (b, axes, colours[1])] for a, b in zip(back, front)]
    starts = dict([("back", back[0]), ("front", front[0])][:: random.choice([1, -1])])
    places, states = track_scenes(scenes, starts, random, method=method)
    truth = np.stack([{"back": back, "front": front}[name] for name in starts], axis=1)
    return misses(places, truth)[apart == 1], states[apart == 1]


def stereo_pair():
    places = [3.9 * np.array([side / 2, 0, 0.75**0.5]) for side in (-1, 1)]
    return Each({name: camera_at(place, focal=890, size=SIZE) for name, place in zip("ab", places)})


def takes_decoy(seed, decoyed, **settings):
    """Jerk a marker 12 px off its old epipolar line, and leave its double in one view where it was expected."""
    random, cameras = np.random.default_rng(seed), stereo_pair()
    path = np.outer(np.arange(11) - 10, random.uniform(-0.006, 0.006, 3))
    expected = path[-1].copy()
    path[-1] += random.choice([-1, 1], 3) * (0.13, 12 * 3.9 / 890, 0)
    pictures = {}
    for name, camera in cameras.items():
        scenes = [[(at, SQUARE, RED)] for at in project(camera, path)]
        scenes[-1] += [(project(camera, expected), SQUARE, RED)] * (name == decoyed)
        pictures[name] = [draw(shapes, random) for shapes in scenes]
    clicks = first_clicks(**{name: {"patch": project(camera, path[0])} for name, camera in cameras.items()})
    found = track(pictures, cameras, clicks, method="epipolar", **settings).places["ab".index(decoyed), -1, 0]
    true, false = (misses(found, project(cameras[decoyed], point)) < 1 for point in (path[-1], expected))
    assert true or false
    return bool(false)


def right_states(seed):
    """Return the share of right states while a square is whole, covered, overlapped and hidden in a random order."""
    random = np.random.default_rng(seed)
    wanted = np.repeat(
        [own for state in random.permutation(["partial", "overlapped", "hidden"]) for own in ("whole", state)], 5
    )
    path, axes = wander(len(wanted), random), turned(random.uniform(0, 360))
    cover, apart = random.uniform(0.25, 0.8), random.uniform(0.8, 1.6)
    scenes = []
    for at, state in zip(path, wanted):
        other = (at + (apart if state == "overlapped" else 3.6) * axes[0], axes, BLUE)
        sleeve = (at - (2.5 - 2 * cover) * axes[0], axes * [[1.5], [3]], SLEEVE)
        scenes.append([*[(at, axes, RED)] * (state != "hidden"), other, *[sleeve] * (state == "partial")])
    states = track_scenes(scenes, {"patch": path[0], "other": scenes[0][1][0]}, random)[1]
    return (states[:, 0] == wanted).mean()


def swing(seed):
    """Return the error of predicting a limb that turns 20 degrees a frame, over that of a steady velocity."""
    random = np.random.default_rng(seed)
    true = 60 * np.exp(1j * np.radians(20) * np.arange(40))
    seen = true + random.normal(0, 0.4, (40, 2)) @ (1, 1j)
    turning = [turn_steadily(before, now) for before, now in pairwise(seen[:-1])]
    return np.abs(turning - true[2:]).mean() / np.abs(2 * seen[1:-1] - seen[:-2] - true[2:]).mean()
