"""Films of the marker suit, and ways to run the patch trackers on them."""

from typing import NamedTuple

import numpy as np

from graph_engine import Each
from mocap_core import Image
from mocap_nodes.simulation.perform_script import PerformScript
from mocap_nodes.simulation.place_cameras import PlaceCameras
from mocap_nodes.simulation.render_suit import RenderSuit, with_suit
from mocap_nodes.tracking.track_patches import TrackPatches
from tests.mocap_nodes.simulation.stage import opened

RATE = 25


class Film(NamedTuple):
    cameras: Each
    pictures: dict
    """A list of pixels for each camera."""
    places: np.ndarray
    """(camera, frame, marker, 2)"""
    shown: np.ndarray
    points: np.ndarray
    """(frame, marker, 3)"""


def rig(count=2, **settings):
    """One camera in front, or two 60 degrees apart, in which the figure is about 400 px tall and a patch 20 px."""
    return PlaceCameras(count=count, arc=120, **{"radius": 3.9, "elevation": 1.4, "aim": 0.9, **settings}).process()


def film_suit(script, frames, seed, cameras=None, pause=0.2, start=0, **look):
    cameras = cameras or rig()
    motion = PerformScript(script=script, rate=RATE, pause=pause, seed=seed).process().motion
    poses = list(motion.play())[start : start + frames]
    shots = {}
    for name, camera in cameras.items():
        renderer = opened(RenderSuit(seed=seed, **look))
        shots[name] = [renderer.process(camera, pose, time) for time, pose in poses]
    return Film(
        cameras,
        {name: [shot.image.pixels for shot in own] for name, own in shots.items()},
        np.array([[shot.keypoints.positions for shot in own] for own in shots.values()]),
        np.array([[shot.keypoints.confidence for shot in own] for own in shots.values()]),
        with_suit(motion.skeleton).site_positions(*motion.world())[start : start + frames],
    )


class Tracks(NamedTuple):
    places: np.ndarray
    """(camera, frame, marker, 2), NaN where hidden."""
    states: np.ndarray
    guesses: np.ndarray
    """The places, with predictions where hidden."""


def track(pictures, cameras=None, clicks=None, **settings):
    """Run the node on a list of pixels for each camera."""
    node = opened(TrackPatches(**settings))
    frames = [
        node.process(
            Each({lane: Image(pixels=own) for lane, own in zip(pictures, frame)}), index / RATE, cameras, clicks
        )
        for index, frame in enumerate(zip(*pictures.values()))
    ]
    return Tracks(
        np.array([[frame.keypoints[lane].positions for frame in frames] for lane in pictures]),
        np.array([[frame.patches[lane].states for frame in frames] for lane in pictures]),
        np.array([[frame.patches[lane].positions for frame in frames] for lane in pictures]),
    )


def misses(found, truth):
    """Return the distances between places, infinite where none was found."""
    return np.nan_to_num(np.linalg.norm(found - truth, axis=-1), nan=np.inf, posinf=np.inf)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
