"""Reads animations and characters from glTF 2.0, as .glb or .gltf. Both are in metres with Y up already."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from graph_engine.errors import suggest
from mocap_core.arrays import Floats
from mocap_core.figure import mannequin
from mocap_core.formats.frames import MOST_JOINT_FRAMES
from mocap_core.formats.gltf_builder import GlbBuilder
from mocap_core.formats.gltf_file import GltfFile
from mocap_core.formats.gltf_rig import Rig
from mocap_core.formats.gltf_schema import Sampler
from mocap_core.formats.gltf_skin import Skin, read_skin
from mocap_core.rotations import unit
from mocap_core.types.characters import Character
from mocap_core.types.motion import Motion, Skeleton

LEAST_RATE, BAKING_RATE, MOST_RATE = 20, 30, 240
"""Hz. Curves with keys further apart than the first are sampled at the second, and none faster than the third."""
SAMPLED_SHARE = 10
"""One in this many of the most frames may lie between keys, since a tiny file can ask for any number of those."""
NODE_FRAMES_AT_ONCE = 200_000
_TYPES = {"translation": "VEC3", "rotation": "VEC4", "scale": "VEC3"}


def read_gltf(path: Path, warn: Callable[[str], None], animation: str = "") -> Motion:
    """Return the animation of that name, or else the first, on the file's skeleton. Times are the file's own.

    Where all curves are straight lines between the same keys, those are the frames. Others are sampled in between too.
    """
    file = GltfFile(path)
    rig = Rig(file)
    curves = _curves(file, rig, animation, warn)
    if not curves:
        warn(f"{path.name} has no animation of its joints, so the take is a single frame.")
    times = _frame_times(file, curves, MOST_JOINT_FRAMES // len(rig.carriers)) if curves else np.zeros(1)
    translations, rotations = (np.empty((len(times), len(rig.nodes), width)) for width in (3, 4))
    at_once = NODE_FRAMES_AT_ONCE // len(rig.carriers)
    for start in range(0, len(times), at_once):
        frames = slice(start, start + at_once)
        moved = {node: rig.transforms[node] for node, _ in curves}
        for (node, part), curve in curves.items():
            moved[node] = moved[node]._replace(**{part: curve.at(times[frames])})
        translations[frames], rotations[frames] = rig.to_joints(moved, len(times[frames]))
    return Motion(times=_evened(times), skeleton=rig.skeleton, translations=translations, rotations=rotations)


def read_character(path: Path, warn: Callable[[str], None]) -> Character:
    """Return the file's skeleton with all the meshes that it moves, or with a mannequin if there are none."""
    file = GltfFile(path)
    rig = Rig(file)
    skin = read_skin(file, rig)
    try:
        source = np.frombuffer(GlbBuilder.holding(file).finish(), np.uint8)
    except (ValueError, RecursionError):
        raise file.damaged("", "the JSON has a number that is not finite, or is nested too deeply") from None
    if skin is None:
        warn(f"{path.name} has a skeleton but no mesh that follows it, so previews show a mannequin.")
        return mannequin(rig.skeleton).replace(source=source)
    return Character(skeleton=_with_tips(rig.skeleton, skin), source=source, **skin._asdict())


class _Curve(NamedTuple):
    keys: Floats
    values: Floats
    """(key, component), or for a cubic spline (key, 3, component): the slope before, the value and the slope after."""
    interpolation: str

    def at(self, times: Floats) -> Floats:
        before = (np.searchsorted(self.keys, times + 1e-7, "right") - 1).clip(0)
        after = np.minimum(before + 1, len(self.keys) - 1)
        gap = (self.keys[after] - self.keys[before])[:, None]
        share = np.clip((times - self.keys[before])[:, None] / np.maximum(gap, 1e-30), 0, 1)
        first, second, turns = self.values[before], self.values[after], self.values.shape[-1] == 4
        if self.interpolation == "CUBICSPLINE":
            blend = share**2 * (3 - 2 * share)
            slopes = share * (1 - share) * gap * ((1 - share) * first[:, 2] - share * second[:, 0])
            values = first[:, 1] + blend * (second[:, 1] - first[:, 1]) + slopes
            return _usable(values) if turns else values
        if self.interpolation == "STEP" or not share.any():
            return _usable(first) if turns else first
        if turns:
            start, end = Rotation.from_quat(_usable(first)), Rotation.from_quat(_usable(second))
            return (start * Rotation.from_rotvec(share * (start.inv() * end).as_rotvec())).as_quat()
        return first + share * (second - first)


def _usable(quaternions: Floats) -> Floats:
    return np.where(np.abs(quaternions).max(axis=-1, keepdims=True) > 1e-6, unit(quaternions), (0.0, 0.0, 0.0, 1.0))


def _curves(file: GltfFile, rig: Rig, name: str, warn: Callable[[str], None]) -> dict[tuple[int, str], _Curve]:
    """Return the chosen animation's curves, by the node and the part of its transform that each one moves."""
    offered: dict[str, tuple[int, dict[tuple[int, str], int]]] = {}
    for index, animation in enumerate(file.document.animations):
        channels = {
            (node, channel.target.path): channel.sampler
            for channel in animation.channels
            if (node := channel.target.node) is not None and node in rig.carriers and channel.target.path in _TYPES
        }
        if channels:
            offered.setdefault(animation.name or str(index), (index, channels))
    if name and name not in offered:
        raise InputError(f"{file.path} has no animation called '{name}'. {suggest(name, offered)}")
    if not offered:
        return {}
    if not name and len(offered) > 1:
        warn(f"{file.path.name} has {len(offered)} animations, and the first is read: {', '.join(list(offered)[:20])}.")
    index, channels = offered[name or next(iter(offered))]
    samplers, place = file.document.animations[index].samplers, f"animations.{index}"
    if max(channels.values()) >= len(samplers):
        raise file.damaged(place, "a channel uses a sampler that does not exist")
    clocks = {clock: file.floats(clock, "SCALAR")[:, 0] for clock in {samplers[one].input for one in channels.values()}}

    def curve(sampler: Sampler, part: str) -> _Curve:
        keys, values = clocks[sampler.input], file.floats(sampler.output, _TYPES[part])
        cubic = sampler.interpolation == "CUBICSPLINE"
        if len(values) != len(keys) * (3 if cubic else 1) or np.any(np.diff(keys) < 0):
            raise file.damaged(place, f"the times of accessors.{sampler.input} go back, or do not match the values")
        return _Curve(keys, values.reshape(len(keys), 3, -1) if cubic else values, sampler.interpolation)

    return {target: curve(samplers[sampler], target[1]) for target, sampler in channels.items()}


def _frame_times(file: GltfFile, curves: dict[tuple[int, str], _Curve], most: int) -> Floats:
    keys = np.unique(np.concatenate(list({id(curve.keys): curve.keys for curve in curves.values()}.values())))
    keys = keys[np.diff(keys, prepend=-np.inf) > 1e-6]
    gaps, parts = np.diff(keys), np.ones(len(keys) - 1)
    changing = [curve for curve in curves.values() if np.ptp(curve.values, axis=0).any()]
    if len(gaps) and any(curve.interpolation != "LINEAR" or len(curve.keys) < len(keys) for curve in changing):
        step = max(gaps.min(), 1 / MOST_RATE)
        if step > 1 / LEAST_RATE:
            step /= np.ceil(step * BAKING_RATE - 1e-3)
        parts = np.maximum(np.round(gaps / step), 1)
    if parts.sum() - len(keys) > most // SAMPLED_SHARE:
        raise file.too_large(f"{most // SAMPLED_SHARE:,} frames of this skeleton to fill in between its keys")
    if parts.sum() >= most:
        raise file.too_large(f"{most:,} frames of this skeleton")
    return np.interp(np.arange(parts.sum() + 1), np.concatenate([[0], np.cumsum(parts)]), keys)


def _evened(times: Floats) -> Floats:
    """Undo the rounding to single precision of times that were even."""
    even = np.linspace(times[0], times[-1], len(times))
    return even if np.abs(even - times).max() <= 2e-7 * np.abs(times).max() else times


def _with_tips(skeleton: Skeleton, skin: Skin) -> Skeleton:
    """End each last bone as far beyond the middle of its flesh as its joint lies before it."""
    places, tips = skeleton.rest_pose().world()[0], skeleton.tips.copy()
    owners = np.take_along_axis(skin.joints, skin.weights.argmax(axis=1)[:, None], axis=1)[:, 0]
    for joint in np.intersect1d(np.flatnonzero(~tips.any(axis=1)), owners):
        flesh = skin.vertices[owners == joint]
        tips[joint] = flesh.min(axis=0) + flesh.max(axis=0) - 2 * places[joint]
    return skeleton.replace(tips=tips)
