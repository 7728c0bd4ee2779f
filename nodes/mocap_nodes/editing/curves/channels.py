"""A humanoid's motion as channels that may be scaled, mixed and retimed, and back again.

Travel is counted as an odometer does, in the directions that the body faces, so two paths mix without shrinking and
join by a constant. Rotations are rotation vectors in the axes of a T-pose: X to the left, Y up and Z forwards. Lengths
are an adult's. A contact is the seconds since or until it changes, positive while down, so it mixes like the rest.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import distance_transform_edt, gaussian_filter1d

from graph_engine import InputError
from graph_engine.errors import suggest
from mocap_core import Motion, Segment, Segments
from mocap_core.arrays import Bools, Floats, Ints
from mocap_core.body import SIDES
from mocap_core.contacts import LABELS, find_contacts
from mocap_core.easing import envelope
from mocap_core.formats.frames import MOST_JOINT_FRAMES, at_even_rate, without_gaps
from mocap_core.gaps import runs
from mocap_core.legs import Legs
from mocap_core.roles import ARM, LEG
from mocap_core.rotations import from_rotation_vectors, identity, inverse, make_continuous, multiply, rotate, unit
from mocap_core.t_pose import t_pose
from mocap_core.travel import chain_to, find_carrier

TRAVEL, HEADING, PATH, CONTACTS, BODY = slice(0, 2), 2, slice(0, 3), slice(3, 7), slice(7, None)
"""Columns. The body has six for each joint: its rotation, then its shift."""
CONTACT_LABELS = (*LABELS[0], *LABELS[1])
CONTACT_SECONDS = 0.3
"""How far from a change of contact the time is counted."""
HEADING_SECONDS, HINGE_SECONDS = 0.05, 0.025
FLIP_FRAMES = 4
"""Directions are averaged over so few, to pass upside down, and angles over more, to follow a pirouette."""
JOINTS_HELP = "Joints' names, roles such as left_thigh, or the groups arms, legs and trunk. By default all."


class Edited(NamedTuple):
    """A motion, and when its feet should be planted."""

    motion: Motion
    contacts: Annotated[Segments, "When its feet should be planted. Link them to `lock_feet`."]


@dataclass(frozen=True)
class Clip:
    """A motion's channels (time, channel), at an even rate."""

    times: Floats
    values: Floats
    source: Motion
    legs: Legs
    axes: Floats
    """Each joint's world rotation when all channels are zero."""
    carrier: int
    origin: Floats
    """Where on the floor, x and z, it starts."""

    @property
    def rate(self) -> float:
        """Frames a second."""
        return float((len(self.times) - 1) / (self.times[-1] - self.times[0]))

    def with_values(self, values: Floats, times: Floats | None = None) -> "Clip":
        """Return other channels of the same body."""
        return replace(self, values=values, times=self.times if times is None else times)

    def starting_as(self, other: "Clip", time: float) -> "Clip":
        """Return the clip placed and turned to start where another's source is at a time."""
        frame, values = int(abs(other.times - time).argmin()), self.values.copy()
        values[:, HEADING] += other.values[frame, HEADING] - values[0, HEADING]
        return replace(
            self, values=values, origin=other.source.at(frame).world()[0][other.legs.roles.joints["hips"], ::2]
        )

    def path(self) -> Floats:
        """Return the hips' x and z in the world, (time, 2)."""
        return self.origin + _turned(self.values[:, TRAVEL] * self.legs.size, self.values[:, HEADING])

    def travelling(self, path: Floats) -> "Clip":
        """Return the clip with another `path`."""
        values = self.values.copy()
        values[:, TRAVEL] = _turned(path, -values[:, HEADING]) / self.legs.size
        return replace(self, values=values, origin=path[0])

    def at(self, times: Floats) -> Floats:
        """Return the channels at any times. The ends are held."""
        return np.asarray(CubicSpline(self.times, self.values)(times.clip(self.times[0], self.times[-1])))

    def clock(self, seconds: float, rate: float | None = None) -> Floats:
        """Return the times, from zero, of the frames of a result that lasts this long."""
        return frame_times(seconds, rate or self.rate, len(self.axes))

    def joint(self, name: str) -> int:
        """Return the joint with this name or role."""
        known = {**self.legs.roles.joints, **{own: joint for joint, own in enumerate(self.source.skeleton.names)}}
        if name not in known:
            raise InputError(f"The skeleton has no joint or role '{name}'. {suggest(name, known)}")
        return known[name]

    def columns(self, names: Sequence[str]) -> Ints:
        """Return the columns of the joints that `JOINTS_HELP` describes."""
        roles = self.legs.roles
        groups = {
            group: [roles.joints[f"{side}_{part}"] for side in SIDES for part in parts]
            for group, parts in (("arms", ARM), ("legs", LEG))
        } | {"trunk": [roles.joints["hips"], *roles.spine, *roles.neck, roles.joints["head"]]}
        joints = [joint for name in names for joint in groups.get(name) or [self.joint(name)]]
        return (BODY.start + 6 * np.unique(joints or range(len(self.axes)))[:, None] + np.arange(6)).ravel()

    def edited(self) -> Edited:
        """Return the motion and the contacts that the channels hold."""
        skeleton, count, carrier = self.source.skeleton, len(self.times), self.carrier
        body, heading = self.values[:, BODY].reshape(count, -1, 6), self.values[:, HEADING]
        turns, shifts = from_rotation_vectors(body[..., :3]), body[..., 3:] * self.legs.size
        rotations = multiply(inverse(_of_parents(self.source, self.axes)), multiply(turns, self.axes))
        translations = skeleton.offsets + shifts
        place = rotate(about_up(heading), shifts[:, carrier]) + np.insert(self.path(), 1, 0, axis=1)
        attitude = multiply(about_up(heading), multiply(turns[:, carrier], self.axes[carrier]))
        for joint in chain_to(skeleton, carrier)[:-1]:
            translations[:, joint] = self.source.translations[0, joint]
            rotations[:, joint] = self.source.rotations[0, joint]
            place = rotate(inverse(rotations[:, joint]), place - translations[:, joint])
            attitude = multiply(inverse(rotations[:, joint]), attitude)
        translations[:, carrier], rotations[:, carrier] = place, attitude
        motion = Motion(times=self.times, skeleton=skeleton, translations=translations, rotations=rotations)
        return Edited(motion, as_contacts(self.times, self.values[:, CONTACTS] > 0))


def read_clip(
    motion: Motion,
    roles: Mapping[str, str],
    warn: Callable[[str], None],
    like: Clip | None = None,
    contacts: Segments | None = None,
) -> Clip:
    """Return a motion's channels, which mean the same as those of `like`. With no `contacts`, it finds them."""
    if len(motion.times) < 2:
        which = "other motion" if like else "motion"
        raise InputError(f"The {which} has only one frame, so there is no movement to edit. Give a longer take.")
    if like:
        _check_same_joints(like.source, motion)
    motion = at_even_rate(without_gaps(motion, warn))
    skeleton, legs, (places, turns) = motion.skeleton, Legs(motion.skeleton, roles), motion.world()
    hips, step = legs.roles.joints["hips"], float(np.mean(np.diff(motion.times)))
    if like:
        axes, carrier = like.axes, like.carrier
    else:
        # A skeleton's own limits are on its joints' plain rotations.
        axes = t_pose(skeleton, legs.roles, motion) if skeleton.limits is None else identity(len(skeleton.names))
        carrier = find_carrier(motion, hips)
    heading = heading_of(multiply(turns[:, hips], inverse(legs.upright[hips])), HEADING_SECONDS / step)
    own = multiply(_of_parents(motion, axes), multiply(motion.rotations, inverse(axes)))
    own[:, carrier] = multiply(about_up(-heading), multiply(turns[:, carrier], inverse(axes[carrier])))
    shifts = motion.translations - skeleton.offsets
    shifts[:, carrier] = rotate(about_up(-heading), places[:, carrier] - places[:, hips] * (1, 0, 1))
    travel = _turned(places[:, hips, ::2], -heading)
    down = _flags(motion.times, find_contacts(motion, roles) if contacts is None else contacts)
    body = np.concatenate([logarithms(own), shifts / legs.size], axis=2).reshape(len(heading), -1)
    values = np.column_stack([travel / legs.size, heading, *(_signed_seconds(flags, step) for flags in down.T), body])
    return Clip(motion.times, values, motion, legs, axes, carrier, places[0, hips, ::2])


def frame_times(seconds: float, rate: float, joints: int) -> Floats:
    """Return the times of two frames or more, from zero, or refuse a result that would not fit in memory."""
    if not seconds * rate * joints < MOST_JOINT_FRAMES:
        raise InputError(f"The result would have {seconds * rate:.0f} frames. Ask for a shorter one.")
    return np.arange(max(math.floor(seconds * rate + 1e-3), 1) + 1) / rate


def about_up(angles: Floats) -> Floats:
    """Return the rotations by these radians about Y."""
    return from_rotation_vectors(angles[..., None] * np.array([0.0, 1.0, 0.0]))


def heading_of(attitudes: Floats, frames: float) -> Floats:
    """Return the radians about Y from +Z that a body faces, smoothed over `frames`, even through a somersault."""
    facing = (attitudes[:, 3] + 1j * attitudes[:, 1]) ** 2
    steady = np.unwrap(np.angle(gaussian_filter1d(facing, min(frames, FLIP_FRAMES), mode="nearest")))
    return np.asarray(gaussian_filter1d(steady, frames, mode="nearest"))


def logarithms(quaternions: Floats) -> Floats:
    """Return rotation vectors (time, joint, 3) with no jump at a half turn, or at a whole one."""
    quaternions = make_continuous(quaternions)
    quaternions = quaternions * np.where(quaternions[..., 3].sum(axis=0) < 0, -1, 1)[:, None]
    axes = unit(quaternions[..., :3])
    angles = 2 * np.arctan2(np.linalg.norm(quaternions[..., :3], axis=-1), quaternions[..., 3])
    vectors = axes * angles[..., None]
    for joint in np.flatnonzero(angles.max(axis=0) > 1.5 * np.pi):
        for frame in range(1, len(vectors)):
            axis, angle = axes[frame, joint], angles[frame, joint]
            laps = round((vectors[frame - 1, joint] @ axis - angle) / (2 * np.pi))
            vectors[frame, joint] = axis * (angle + 2 * np.pi * laps)
    return np.asarray(vectors)


def keep_hinged(before: Floats, after: Floats, rate: float) -> Floats:
    """Return a knee's or an elbow's changed rotation vectors (time, 3), eased to a stop before it bends backwards."""
    axis = unit(before.mean(axis=0))
    least = float((before @ axis).min())
    room, beyond = max(least, 0) + 0.01, np.maximum(least - after @ axis, 0)
    return after + np.outer(envelope(beyond - room * np.tanh(beyond / room), HINGE_SECONDS * rate), axis)


def as_contacts(times: Floats, down: Bools) -> Segments:
    """Return flags (time, `CONTACT_LABELS`) as contacts."""
    found = [
        Segment(start=times[start], end=times[end - 1], label=label)
        for label, flags in zip(CONTACT_LABELS, down.T)
        for start, end in runs(flags)
        if end - start > 1
    ]
    found.sort(key=lambda contact: contact.end)
    return Segments.collect([contact.end for contact in found], found)


def _flags(times: Floats, contacts: Segments) -> Bools:
    down = np.zeros((len(times), len(CONTACT_LABELS)), dtype=bool)
    for contact in contacts.items:
        down[(times >= contact.start) & (times <= contact.end), CONTACT_LABELS.index(contact.label)] = True
    return down


def _signed_seconds(down: Bools, step: float) -> Floats:
    if down.all() or not down.any():
        return np.where(down, CONTACT_SECONDS, -CONTACT_SECONDS)
    frames = np.where(down, distance_transform_edt(down) - 0.5, 0.5 - distance_transform_edt(~down))
    return np.asarray(CONTACT_SECONDS * np.tanh(frames * step / CONTACT_SECONDS))


def _check_same_joints(first: Motion, second: Motion) -> None:
    ours, theirs = first.skeleton, second.skeleton
    if (ours.names, ours.parents) != (theirs.names, theirs.parents):
        odd = sorted(set(ours.names) ^ set(theirs.names))
        fault = f"only one has '{odd[0]}'" if odd else "they are in another order"
        raise InputError(
            f"The two motions have different skeletons, of {len(ours.names)} and {len(theirs.names)} joints, and "
            f"{fault}. Put one on the other's skeleton first, with the retarget graph."
        )


def _of_parents(motion: Motion, turns: Floats) -> Floats:
    return np.vstack([turns, identity(1)])[list(motion.skeleton.parents)]


def _turned(path: Floats, angles: Floats) -> Floats:
    """Return the path (time, 2) from zero whose steps are those of this one, each turned about Y."""
    steps = rotate(about_up((angles[1:] + angles[:-1]) / 2), np.insert(np.diff(path, axis=0), 1, 0, axis=1))
    return np.vstack([np.zeros(2), np.cumsum(steps[:, ::2], axis=0)])
