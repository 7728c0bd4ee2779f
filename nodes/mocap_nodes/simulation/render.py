"""Films the simulated stage, and tells the truth about every pixel."""

from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from pydantic import Field, StringConstraints

from graph_engine import InputError, Node
from mocap_core import Camera, Depth, Image, Keypoints, Mask, Pose, Stills
from mocap_core.arrays import Floats
from mocap_core.lenses import project
from mocap_nodes.simulation.figure import MARKER_COLOURS, dress
from mocap_nodes.simulation.locate_points import with_sites
from mocap_nodes.simulation.room import Backdrop, view_room
from mocap_nodes.simulation.scene import Drawing, SensorNoise, draw_scene

FLESH_METRES = 0.12
"""A point with no marker counts as seen when it lies no deeper than this under the surface."""

Colour = Annotated[str, StringConstraints(pattern="^#[0-9a-fA-F]{6}$")]


class Shot(NamedTuple):
    image: Image
    mask: Annotated[Mask, "The performer's true silhouette, without the shadow."]
    depth: Annotated[Depth, "The true depth of performer and room."]
    keypoints: Annotated[Keypoints, "Every body point's true place, hidden or not. Confidence is how much of it shows."]


class Filming(Node):
    """What the nodes that film share."""

    heavy: ClassVar[bool] = True

    backdrop: Backdrop = Field("studio", description="A room with a wooden floor, or a green or blue screen all round.")
    noise: float = Field(3, ge=0, le=50, description="The sensor's standard deviation, in grey levels.")
    seed: int = Field(0, ge=0, lt=2**32, description="Chooses the noise.")


class RenderRoom(Filming):
    """Take a few pictures of the simulated room with nobody in it, for a background to be learnt from."""

    count: int = Field(12, ge=1, le=100, description="How many pictures.")

    def process(self, camera: Camera) -> Stills:
        room, noise = view_room(camera, self.backdrop), SensorNoise(camera, self.noise, self.seed, 1)
        pixels = np.repeat(room.pixels[np.newaxis], self.count, axis=0)
        for picture in pixels:
            noise.add_to(picture)
        return Stills(times=np.arange(float(self.count)), pixels=pixels, scale=1, quarter_turns=camera.quarter_turns)


class RenderPerformer(Filming):
    """Film a pose as a grey mannequin with coloured ball markers, in a simulated room, with a shadow and noise."""

    markers: dict[str, Colour] | None = Field(
        None,
        description="The colour, as #rrggbb, of a ball on each named body point or joint. "
        "Unset, up to 17 body points get a hue each.",
    )
    skin: Colour | None = Field(None, description="The colour of the hands and the head, as #rrggbb. Unset is grey.")
    bare_forearms: bool = Field(False, description="Give the forearms the skin's colour too.")
    shoes: Colour | None = Field(None, description="The colour of the shoes, as #rrggbb. Unset is grey.")
    shadow: float = Field(0.6, ge=0, le=1, description="The share of light left in the shadow. 1 casts none.")
    pattern: float = Field(0, ge=0, le=1, description="The contrast of a print on the suit. 0 is plain grey.")
    empty_until: float = Field(0, ge=0, le=3600, description="The performer is left out before this time, in seconds.")

    def open(self) -> None:
        self._ready = False

    def process(self, camera: Camera, pose: Pose, time: float) -> Shot:
        if not self._ready:
            self._set_stage(camera, pose)
        names = tuple(site.name for site in self._skeleton.sites)
        world = pose.world()
        points = self._skeleton.site_positions(*world)
        if time < self.empty_until or np.isnan(points).any():
            pixels, depth = self._room.pixels.copy(), self._room.depth
            mask, places, shown = np.zeros(depth.shape, bool), np.full((len(names), 2), np.nan), np.zeros(len(names))
        else:
            drawing = draw_scene(camera, self._room, self._figure, world, self.shadow, self.pattern)
            pixels, depth, mask, places = drawing.pixels, drawing.depth, drawing.parts >= 0, project(camera, points)
            shown = self._visibility(camera, drawing, points, places)
        return Shot(
            Image(pixels=self._noise.add_to(pixels), quarter_turns=camera.quarter_turns),
            Mask(pixels=mask),
            Depth(metres=depth),
            Keypoints(names=names, positions=places, confidence=shown),
        )

    def _set_stage(self, camera: Camera, pose: Pose) -> None:
        if not np.ptp(pose.skeleton.preview().points, axis=0).any():
            raise InputError("The skeleton has no bones to draw. Link a motion whose joints are some way apart.")
        names = [site.name for site in with_sites(pose.skeleton).sites]
        usual = {name: MARKER_COLOURS[name] for name in names if name in MARKER_COLOURS}
        colours = usual if self.markers is None else self.markers
        self._skeleton = with_sites(pose.skeleton, [*names, *colours])
        balls = {site: rgb(colours[site.name]) for site in self._skeleton.sites if site.name in colours}
        paint = dict.fromkeys(("Head", "Neck", "Hand", *(("ForeArm",) if self.bare_forearms else ())), self.skin)
        paint |= dict.fromkeys(("Foot", "ToeBase"), self.shoes)
        self._figure = dress(pose.skeleton, balls, {joint: rgb(colour) for joint, colour in paint.items() if colour})
        self._room, self._noise = view_room(camera, self.backdrop), SensorNoise(camera, self.noise, self.seed, 0)
        self._ready = True

    def _visibility(self, camera: Camera, drawing: Drawing, points: Floats, places: Floats) -> Floats:
        """Return the share of each marker's disc that shows, and 0 or 1 for each point that has no marker."""
        depths = points @ camera.rotation[2] + camera.translation[2]
        inside = ((places > -0.5) & (places < np.array(camera.size) - 0.5)).all(axis=1)
        columns, rows = np.rint(np.where(inside[:, np.newaxis], places, 0)).astype(int).T
        shown = (inside & (drawing.depth[rows, columns] > depths - FLESH_METRES * self._figure.scale)).astype(float)
        for index, site in enumerate(self._skeleton.sites):
            if (part := self._figure.marker_parts.get(site.name)) is not None:
                left, top, right, bottom = drawing.boxes[part].tolist()
                radius = camera.matrix[0, 0] * self._figure.radii[part, 0] / depths[index]
                shown[index] = np.count_nonzero(drawing.parts[top:bottom, left:right] == part) / (np.pi * radius**2)
        return np.minimum(shown, 1)


def rgb(colour: str) -> tuple[int, int, int]:
    red, green, blue = bytes.fromhex(colour[1:])
    return red, green, blue
