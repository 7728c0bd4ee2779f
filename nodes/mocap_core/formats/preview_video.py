"""Writes an .mp4 that shows a take: a skeleton as a mannequin or on its character, and points as balls and sticks."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.video.stream import VideoStream

from graph_engine import InputError
from mocap_core.arrays import Floats, Ints, Pixels
from mocap_core.body import stick_lines
from mocap_core.figure import COLOURS, mannequin
from mocap_core.formats.frames import frame_step, without_gaps
from mocap_core.formats.gltf import check_fit
from mocap_core.formats.meshes import to_pixels
from mocap_core.formats.preview_stage import draw_mesh, draw_points, follow
from mocap_core.roles import limb_joints, side_of
from mocap_core.skinning import Skinner
from mocap_core.types.characters import Character
from mocap_core.types.motion import Motion
from mocap_core.types.points import PointTracks

SIZE = (960, 720)
USUAL_RATE = 30
MOST_SECONDS = 3600
BEARING_DEGREES = 35.0


def write_preview(
    path: Path,
    take: Motion | PointTracks,
    warn: Callable[[str], None],
    character: Character | None = None,
    size: tuple[int, int] = SIZE,
    bearing: float = BEARING_DEGREES,
) -> None:
    """Write H.264 at the take's true speed, from `bearing` degrees to the left of where the subject mostly faces."""
    if not len(take.times) or not take.times[-1] - take.times[0] <= MOST_SECONDS:
        raise InputError(f"A preview needs a take with frames that lasts {MOST_SECONDS} s or less. Trim it.")
    size = (size[0] + size[0] % 2, size[1] + size[1] % 2)  # The usual colour format needs even sides.
    rate, frames = _pick_frames(take.times)
    if isinstance(take, Motion):
        pictures = _film_motion(without_gaps(take, warn), character, frames, float(rate), bearing, size)
    else:
        pictures = _film_points(take, frames, float(rate), bearing, size)
    first = next(pictures)
    with av.open(str(path.absolute()), "w", format="mp4", options={"movflags": "faststart"}) as container:
        # One thread keeps the bytes the same on every machine.
        stream = container.add_stream("libx264", rate, {"crf": "21", "preset": "superfast", "threads": "1"})
        assert isinstance(stream, VideoStream)
        stream.width, stream.height = size
        for group in ([first], pictures):
            for picture in group:
                container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="rgb24")))
        container.mux(stream.encode())


def _pick_frames(times: Floats) -> tuple[Fraction, Ints]:
    """Return the video's rate, which is a whole share of the take's if it can be, and the take's frame for each."""
    own = 1 / frame_step(times)[0]
    rate = Fraction(own / max(round(own / USUAL_RATE), 1) if own >= 10 else USUAL_RATE).limit_denominator(1001)
    wanted = times[0] + np.arange(int((times[-1] - times[0]) * rate + 1e-3) + 1) / float(rate)
    return rate, np.round(np.interp(wanted, times, np.arange(len(times)))).astype(np.int64)


def _film_motion(
    motion: Motion, character: Character | None, frames: Ints, rate: float, bearing: float, size: tuple[int, int]
) -> Iterator[Pixels]:
    character = character or mannequin(motion)
    check_fit(motion, character)
    skinner = Skinner(character)
    places, turns = (part[frames] for part in motion.world())
    outline = Skinner(character, np.arange(0, len(character.vertices), len(character.vertices) // 500 + 1))
    boxes = np.array([(points.min(axis=0), points.max(axis=0)) for points in map(outline.skin, places, turns)])
    facing = _facing(places, dict(limb_joints(motion.skeleton.names, motion.skeleton.parents)))
    for view, *pose in zip(follow(boxes[:, 0], boxes[:, 1], rate, facing + np.radians(bearing), size), places, turns):
        yield draw_mesh(view, skinner.skin(*pose), character.triangles, character.colours)


def _film_points(
    take: PointTracks, frames: Ints, rate: float, bearing: float, size: tuple[int, int]
) -> Iterator[Pixels]:
    points = take.positions[frames]
    points = np.where(np.isfinite(points).all(axis=2, keepdims=True), points, np.nan)
    seen = np.flatnonzero(np.isfinite(points).any(axis=(1, 2)))
    if not len(seen):
        raise InputError("No point of the take is ever known, so there is nothing to show. Check its source.")
    corners = np.hstack([np.nanmin(points[seen], axis=1), np.nanmax(points[seen], axis=1)])
    corners = np.column_stack([np.interp(np.arange(len(frames)), seen, part) for part in corners.T])
    facing = _facing(points, {name: index for index, name in enumerate(take.names)})
    lines = np.array(stick_lines(take.names), np.int64).reshape(-1, 2)
    colours = to_pixels(np.array([COLOURS[side_of(name) or "face"] for name in take.names]))
    for view, shown in zip(follow(corners[:, :3], corners[:, 3:], rate, facing + np.radians(bearing), size), points):
        yield draw_points(view, shown, lines, colours)


def _facing(places: Floats, columns: dict[str, int]) -> float:
    """Return the radians about Y from +Z that a body faces on the whole, or 0 if it has no known hips."""
    if not {"left_hip", "right_hip"} <= columns.keys():
        return 0.0
    x, _, z = np.nansum(places[:, columns["left_hip"]] - places[:, columns["right_hip"]], axis=0)
    return float(np.arctan2(-z, x))
