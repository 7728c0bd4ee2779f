"""Films the mannequin in the standard marker suit: a coloured hood, and flat patches that ride on its bones."""

from dataclasses import replace
from typing import Annotated, NamedTuple

import cv2
import numpy as np
from pydantic import Field
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from graph_engine.errors import suggest
from mocap_core import Camera, Image, Keypoints, Pose, Site, Skeleton
from mocap_core.lenses import project
from mocap_core.suit import SUIT
from mocap_nodes.simulation.cards import draw_cards
from mocap_nodes.simulation.figure import dress
from mocap_nodes.simulation.render import Colour, Filming, rgb
from mocap_nodes.simulation.room import view_room
from mocap_nodes.simulation.scene import SensorNoise, draw_scene

HOOD_METRES = 0.125
HOOD_LIFT = 0.085
"""Metres from the head's joint up to the middle of the hood."""
DRIFT_SECONDS = 4.0
FLASH_SECONDS, FLASH_GAIN = 0.05, 1.6

_LIMBS = {
    "shoulder": ("Shoulder", "Arm"),
    "elbow": ("Arm", "ForeArm"),
    "wrist": ("ForeArm", "Hand"),
    "hip": ("", "UpLeg"),
    "knee": ("UpLeg", "Leg"),
    "ankle": ("Leg", "Foot"),
}
"""The joint that carries each patch, and the joint before which it lies."""


class SuitShot(NamedTuple):
    image: Image
    keypoints: Annotated[Keypoints, "Every marker's true centre, hidden or not. Confidence is how much of it shows."]


class RenderSuit(Filming):
    """Film a humanoid's pose as a figure in a grey suit, with a coloured hood and flat patches on its front."""

    colours: dict[str, Colour] = Field({}, description="Colours, as #rrggbb, for markers that differ from the usual.")
    patch_size: float = Field(0.087, ge=0.02, le=0.15, description="A patch's side, in metres.")
    light_drift: float = Field(0, ge=0, le=0.9, description="The share by which the light sinks and returns in 4 s.")
    flash: float | None = Field(None, description="The time of a flash of 50 ms, in seconds. Unset is none.")

    def open(self) -> None:
        self._ready = False
        for name in self.colours.keys() - SUIT.keys():
            raise InputError(f"The suit has no marker called '{name}'. {suggest(name, SUIT)}")

    def process(self, camera: Camera, pose: Pose, time: float) -> SuitShot:
        if not self._ready:
            self._set_stage(camera, pose.skeleton)
        world = pose.world()
        points = self._skeleton.site_positions(*world)
        pixels, shown = self._room.pixels.copy(), np.zeros(len(SUIT))
        if np.isfinite(points).all():
            drawing = draw_scene(camera, self._room, self._figure, world, 0.6, 0)
            pixels, flat = drawing.pixels, np.array([name != "head" for name in SUIT])
            turns = Rotation.from_quat(world[1][[site.joint for site in self._skeleton.sites]]).as_matrix()
            axes = self.patch_size / 2 * turns.transpose(0, 2, 1)[flat, :2]
            shown[flat], cards = draw_cards(
                camera, self._room.rays, points[flat], axes, self._colours[flat], pixels, drawing.depth
            )
            hood = self._figure.marker_parts["head"]
            depth = points[~flat] @ camera.rotation[2] + camera.translation[2]
            whole = np.pi * (camera.matrix[0, 0] * self._figure.radii[hood, 0] / depth) ** 2
            shown[~flat] = np.minimum(np.count_nonzero((drawing.parts == hood) & (cards < 0)) / whole, 1)
        light = 1 - self.light_drift * np.sin(np.pi * time / DRIFT_SECONDS) ** 2
        if self.flash is not None and 0 <= time - self.flash < FLASH_SECONDS:
            light *= FLASH_GAIN
        cv2.convertScaleAbs(pixels, pixels, light)
        return SuitShot(
            Image(pixels=self._noise.add_to(pixels), quarter_turns=camera.quarter_turns),
            Keypoints(names=tuple(SUIT), positions=project(camera, points), confidence=shown),
        )

    def _set_stage(self, camera: Camera, skeleton: Skeleton) -> None:
        colours = {name: rgb(self.colours.get(name, marker.colour)) for name, marker in SUIT.items()}
        self._skeleton, self._colours = with_suit(skeleton), np.array(list(colours.values()), float)
        figure = dress(skeleton, {site: colours["head"] for site in self._skeleton.sites if site.name == "head"})
        radii = figure.radii.copy()
        radii[figure.marker_parts["head"]] = HOOD_METRES * figure.scale
        self._figure = replace(figure, radii=radii)
        self._room, self._noise = view_room(camera, self.backdrop), SensorNoise(camera, self.noise, self.seed, 0)
        self._ready = True


def with_suit(skeleton: Skeleton) -> Skeleton:
    """Return a humanoid whose sites are the centres of the suit's markers."""
    needed = ["Hips", "Spine", "Spine2", "Head"]
    needed += [side + joint for side in ("Left", "Right") for pair in _LIMBS.values() for joint in pair if joint]
    if missing := [name for name in needed if name not in skeleton.names]:
        raise InputError(f"The suit fits only the standard humanoid, and this skeleton has no {missing[0]}.")
    joint, scale = skeleton.names.index, dress(skeleton, {}).scale
    places = {
        "pelvis": (joint("Spine"), np.zeros(3)),
        "chest": (joint("Spine2"), np.array([0, -0.02 * scale, 0])),
        "neck": (joint("Spine2"), skeleton.offsets[joint("LeftShoulder")] * (0, 1, 0)),
        "head": (joint("Head"), np.array([0, HOOD_LIFT * scale, 0])),
    }
    for side in ("Left", "Right"):
        for part, (carrier, end) in _LIMBS.items():
            name, bone = f"{side.lower()}_{part}", skeleton.offsets[joint(side + end)]
            short = 1 - scale * SUIT[name].drop / np.linalg.norm(bone)
            places[name] = joint(side + carrier if carrier else "Hips"), short * bone
    sites = (
        Site(name, places[name][0], tuple((places[name][1] + (0, 0, scale * marker.depth)).tolist()))
        for name, marker in SUIT.items()
    )
    return skeleton.replace(sites=tuple(sites))
