"""The marker suit as a user brings it: encoded videos that start apart, and a calibration or a picture of a frame."""

import json
from typing import NamedTuple

import cv2
import numpy as np

from graph_engine import Graph
from graph_engine.testing import run_node
from mocap_core.lenses import project
from mocap_core.suit import SUIT
from mocap_nodes.calibration.write_calibration import WriteCalibration
from mocap_nodes.simulation.locate_points import with_sites
from mocap_nodes.simulation.perform_script import PerformScript
from mocap_nodes.simulation.render_suit import RenderSuit
from mocap_nodes.simulation.room import view_room
from tests.mocap_nodes.simulation.stage import opened
from tests.mocap_nodes.tracking.suit_scene import RATE, rig
from tests.support.truth import LIMBS, errors_mm, read_trc
from tests.support.videos import write_video

TICKS = 5
"""The truth is kept at this many times the cameras' rate, so that one can start a fraction of a frame late."""
OFFSET_FRAMES = 7.4
BONES = [
    (LIMBS.index(f"{side}_{a}"), LIMBS.index(f"{side}_{b}"))
    for side in ("left", "right")
    for a, b in (("shoulder", "elbow"), ("elbow", "wrist"), ("hip", "knee"), ("knee", "ankle"))
]


class Score(NamedTuple):
    offset_error: float
    """Frames."""
    joint_error: float
    """The mean in millimetres, over all frames and limb joints."""
    bone_deviation: float
    """The greatest standard deviation of a limb bone's length, over that length."""


def write_take(folder, seed, frames=100, script=("walk",), flash=True, speed=1, **lens):
    """Write `videos`, `calibration.toml`, `frame` and `frame.csv`. Return the true joints at each tick."""
    cameras = rig(distortion=-0.15, **lens)
    performer = PerformScript(script=(*script, "bow"), rate=TICKS * RATE, pause=0.6, speed=speed, seed=seed)
    motion = performer.process().motion
    for name in ("videos", "frame"):
        (folder / name).mkdir(parents=True)
    for (name, camera), start in zip(cameras.items(), (0, round(TICKS * OFFSET_FRAMES))):
        renderer = opened(RenderSuit(seed=seed, flash=0.54 + seed % 4 / 100 if flash else None))
        ticks = range(start, TICKS * (frames + 8), TICKS)
        pictures = (renderer.process(camera, motion.at(tick), motion.times[tick]).image.pixels for tick in ticks)
        write_video(folder / f"videos/{name}.mp4", pictures, rate=RATE)
    run_node(WriteCalibration(), folder, cameras=cameras)
    _write_frame(folder, cameras, np.random.default_rng(seed))
    return with_sites(motion.skeleton, LIMBS).site_positions(*motion.world())


def _write_frame(folder, cameras, random):
    """Film twelve white balls on a frame that fills the stage, measured to a millimetre and clicked to 4 px."""
    corners = [(x, y, z) for x in (-0.75, 0.75) for y in (0.15, 1.0, 1.8) for z in (-0.3, 0.6)]
    points = corners + random.uniform(-0.1, 0.1, (12, 3))
    columns = [points + random.normal(0, 0.001, (12, 3))]
    for name, camera in cameras.items():
        picture, places = view_room(camera, "studio").pixels.copy(), project(camera, points)
        for place in np.round(16 * places).astype(int).tolist():
            cv2.circle(picture, place, 16 * 5, (250, 250, 250), -1, cv2.LINE_AA, 4)
        noisy = np.clip(picture + random.normal(0, 3, picture.shape), 0, 255).astype(np.uint8)
        write_video(folder / f"frame/{name}.mp4", [noisy], rate=RATE)
        columns.append(np.round(places + random.uniform(-4, 4, (12, 2))))
    rows = [f"p{index}," + ",".join(f"{own:.4f}" for own in row) for index, row in enumerate(np.hstack(columns))]
    (folder / "frame.csv").write_text("\n".join(["name,x,y,z,cam_01_u,cam_01_v,cam_02_u,cam_02_v", *rows]))


def capture_graph(folder, tracker="templates", from_frame=False):
    """Return a ready graph, set to a take."""
    if from_frame:
        graph = Graph.load("colour_markers_frame").set({"frame": folder / "frame", "target": folder / "frame.csv"})
    else:
        graph = Graph.load("colour_markers").set({"calibration": folder / "calibration.toml"})
    return graph.set({"videos": folder / "videos", "tracker": tracker})


def score(graph, out, truth, synchronised=True):
    """Run a graph and compare its TRC with the truth. Only a shift is allowed for, as the graph finds its own floor."""
    result = graph.run(out, keep=["flash.clocks", "timing.clocks"] * synchronised, cache=False)
    offset, times = 0, result["smooth.point_tracks"].times
    if synchronised:
        flash, timing = (result[f"{node}.clocks"] for node in ("flash", "timing"))
        paired = round(RATE * (flash["cam_02"].offset - flash["cam_01"].offset))
        offset = paired + RATE * (timing["cam_02"].offset - timing["cam_01"].offset)
        times = times - timing["cam_01"].offset
    joints = read_trc(out / "points.trc", LIMBS)
    true = truth[np.round(times * TICKS * RATE).astype(int)]
    lengths = np.array([np.linalg.norm(joints[:, a] - joints[:, b], axis=1) for a, b in BONES])
    shift = np.nanmean(joints - true, axis=(0, 1)) * (0, 1, 0)
    return Score(
        abs(offset - OFFSET_FRAMES),
        float(errors_mm(joints - shift, true).mean()),
        float((lengths.std(axis=1) / lengths.mean(axis=1)).max()),
    )


def edited(graph, folder, change):
    """Return a graph whose file's nodes have been changed, as in the editor."""
    graph.save(folder / "edited.json")
    saved = json.loads((folder / "edited.json").read_text())
    change(saved)
    (folder / "edited.json").write_text(json.dumps(saved))
    return Graph.load(folder / "edited.json")


def swap_in_attribute_tracker(saved):
    colours = {name: marker.colour for name, marker in SUIT.items()}
    # It has no standing figure, and tells the two yellow patches apart by rough first places.
    places = {
        f"{lane}/{name}": project(camera, np.array([*SUIT[name].standing, 0.05])).tolist()
        for lane, camera in rig().items()
        for name in ("left_elbow", "right_ankle")
    }
    saved["parameters"] = {}
    saved["nodes"]["blobs"] = {
        "type": "vision.find_blobs",
        "parameters": {"hue_range": 12},
        "inputs": {"image": "pair.frames"},
    }
    saved["nodes"]["track"] = {
        "type": "tracking.track_markers",
        "parameters": {"colours": colours, "positions": places, "hue_limit": 10},
        "inputs": {"blobs": "blobs.blobs"},
    }


def leave_out_synchronisation(saved):
    nodes = saved["nodes"]
    del (
        nodes["flash"],
        nodes["timing"],
        nodes["pair"],
        nodes["clicks"]["inputs"]["clocks"],
        nodes["align"]["inputs"]["clocks"],
    )
    nodes["track"]["inputs"]["images"] = nodes["stills"]["inputs"]["image"] = "frames.image"
