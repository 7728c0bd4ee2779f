"""Measuring styles, putting them on a motion, and making a new one from them."""

from collections.abc import Callable, Mapping
from typing import Annotated

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from mocap_core import Motion, Segment, Segments, Skeleton
from mocap_core.arrays import Floats
from mocap_core.humanoid import humanoid
from mocap_core.legs import Legs
from mocap_core.rotations import identity, inverse, multiply
from mocap_core.soles import USUAL_BALL, USUAL_RADIUS
from mocap_core.t_pose import t_pose
from mocap_core.travel import shift_body
from mocap_nodes.editing.curves.channels import Clip, Edited, as_contacts, frame_times, keep_hinged, read_clip
from mocap_nodes.editing.curves.stride import follow_feet
from mocap_nodes.editing.find_contacts import ROLES_HELP
from mocap_nodes.editing.styles.gait import PARTS, Gait, at_phases
from mocap_nodes.editing.styles.learn_styles import NO_CYCLE
from mocap_nodes.editing.styles.model import DOWN, HEIGHT, LOG_SECONDS, LOG_STRIDE, Styles

Degrees = Annotated[
    dict[str, Annotated[float, Field(ge=-3, le=3)]],
    Field(
        description='By style, such as {"proud": 0.7, "tired": 1.2}. 1 is as acted. Others go where these take them.'
    ),
]
MOST_LOG_CHANGE = 1.5


class MeasureStyle(Node):
    """List the cycles of a humanoid's gait, with the degree of each style in each."""

    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def process(
        self, motion: Motion, styles: Annotated[Styles | None, "With none, it only finds the cycles."] = None
    ) -> Annotated[Segments, "Each is labelled with its strongest style, or neutral if none reaches 0.5."]:
        gait = read_gait(motion, self.roles, self.context.warn)[1]
        found = [Segment(start=start, end=end, label="cycle") for start, end, _ in gait.cycles()]
        if styles:
            for place, degrees in enumerate(styles.measure(gait.sampled(), gait.present)):
                label = styles.names[degrees.argmax()] if degrees.max() > 0.5 else "neutral"
                found[place] = found[place].replace(label=label, details=dict(zip(styles.names, degrees.tolist())))
        return Segments.collect([cycle.end for cycle in found], found)


class EditStyle(Node):
    """Put learnt styles on any humanoid's gait. It keeps its own turns, and how its steps differ from each other.

    Follow it with `lock_feet`.
    """

    degrees: Degrees = {}  # noqa: RUF012 - pydantic copies defaults
    relative: bool = Field(
        True, description="Whether to add the degrees, as suits another performer, or to reach them on average."
    )
    pace: bool = Field(True, description="Whether the steps also quicken or slow as the styles' do.")
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def process(self, motion: Motion, styles: Styles) -> Edited:
        clip, gait = read_gait(motion, self.roles, self.context.warn)
        if not self.degrees:
            self.context.warn(f"No `degrees` were given, so no style was put on. There are {', '.join(styles.names)}.")
        now = styles.measure(gait.sampled(), gait.present).mean(axis=0) * (not self.relative)
        changes = {name: degree - now[styles.index(name)] for name, degree in self.degrees.items()}
        angles, carried = styles.change(styles.steps(changes, gait.present))
        if self.relative:
            angles = _in_proportion(angles, styles.neutral, gait.sampled().mean(axis=0))
        posed = gait.posed(_hinged(gait.angles, gait.angles + gait.spread(angles), clip.rate))
        rises = np.outer(gait.spread(carried[:, HEIGHT]) * clip.legs.size, (0, 1, 0))
        posed = posed.replace(translations=shift_body(posed, clip.legs.roles.joints["hips"], rises))
        styled = follow_feet(clip, read_clip(posed, self.roles, self.context.warn, clip, clip.edited().contacts))
        slowing = np.exp(self.pace * carried[0, LOG_SECONDS].clip(-MOST_LOG_CHANGE, MOST_LOG_CHANGE))
        times = clip.clock(np.ptp(clip.times) * slowing)
        return styled.with_values(styled.at(clip.times[0] + times / slowing), clip.times[0] + times).edited()


class SynthesiseStyle(Node):
    """Make a new gait with any degrees of the learnt styles, straight along +Z.

    Follow it with `lock_feet`.
    """

    degrees: Degrees = {}  # noqa: RUF012 - pydantic copies defaults
    cycles: int = Field(4, ge=1, le=10_000, description="How many, of two steps each.")
    rate: float = Field(30.0, ge=5, le=1000, description="Frames a second.")
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def process(
        self, styles: Styles, skeleton: Annotated[Skeleton | None, "A humanoid. By default Kinegraph's own."] = None
    ) -> Edited:
        return synthesise(styles, self.degrees, Legs(skeleton or humanoid(), self.roles), self.cycles, self.rate)


def read_gait(motion: Motion, roles: Mapping[str, str], warn: Callable[[str], None]) -> tuple[Clip, Gait]:
    """Return a motion's channels and its gait, or refuse one with no cycle."""
    clip = read_clip(motion, roles, warn)
    gait = Gait(clip.source, clip.legs, t_pose(motion.skeleton, clip.legs.roles, clip.source))
    if not gait.bouts:
        raise InputError(f"The motion {NO_CYCLE}")
    return clip, gait


def synthesise(styles: Styles, degrees: Mapping[str, float], legs: Legs, cycles: int, rate: float) -> Edited:
    """Return a gait on a skeleton, before its feet are locked."""
    (angles, carried), skeleton = styles.synthesise(degrees), legs.skeleton
    seconds, stride = np.exp(carried[0, [LOG_SECONDS, LOG_STRIDE]])
    frames = max(round(seconds * rate), 4)
    times = frame_times(cycles * frames / rate, rate, len(skeleton.names))
    phases, above = times * rate / frames, np.vstack([legs.upright, identity(1)])[list(skeleton.parents)]
    upright = np.tile(multiply(inverse(above), legs.upright), (len(times), 1, 1))
    still = Motion(
        times=times, skeleton=skeleton, translations=np.tile(skeleton.offsets, (len(times), 1, 1)), rotations=upright
    )
    posed = Gait(still, legs, legs.upright).posed(
        _hinged(at_phases(styles.neutral, phases), at_phases(angles, phases), rate)
    )
    carried = at_phases(carried, phases)
    path = np.column_stack([0 * phases, carried[:, HEIGHT] + USUAL_RADIUS - USUAL_BALL[1], stride * phases])
    shifts = path * legs.size - posed.world()[0][:, legs.hips].mean(axis=1)
    walking = posed.replace(translations=shift_body(posed, legs.roles.joints["hips"], shifts))
    return Edited(walking, as_contacts(times, carried[:, DOWN] > 0))


def _in_proportion(change: Floats, neutral: Floats, own: Floats) -> Floats:
    """Return a change (phase, part, 3) that takes less from a swing smaller than neutral's, lest it run backwards."""
    swing = neutral - neutral.mean(axis=0)
    taken, size = (np.sum(part * swing, (0, 2)) / np.maximum(np.sum(swing**2, (0, 2)), 1e-12) for part in (change, own))
    return np.asarray(change - swing * (np.minimum(taken, 0) * (1 - size.clip(0, 1)))[:, None])


def _hinged(before: Floats, after: Floats, rate: float) -> Floats:
    after = after.copy()
    for place, part in enumerate(PARTS):
        if part.endswith(("shin", "forearm")):
            after[:, place] = keep_hinged(before[:, place], after[:, place], rate)
    return after
