"""Whatever a file holds, and how the file stored it."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self, TypeAlias

from graph_engine import Data, Take
from graph_engine.data import take_of
from graph_engine.preview import Preview
from mocap_core.formats.c3d_parameters import Parameter
from mocap_core.types.characters import Character
from mocap_core.types.motion import Motion, Pose
from mocap_core.types.points import Points, PointTracks
from mocap_core.types.segments import Segment
from mocap_core.types.signals import Sample, Signal

Recording: TypeAlias = PointTracks | Motion | Signal
Warn: TypeAlias = Callable[[str], None]


class Origin(Data):
    """How a file stored a take, so that a file of the same format can store it the same way."""

    path: str = ""
    format: str = ""
    summary: str = ""
    """What was read, for the user."""
    metres: float | None = None
    """In the file's unit of length. A reader leaves it out if the file does not say."""
    up: str | None = None
    """The file's upward axis, such as `z` or `-y`. A reader leaves it out if the file does not say."""
    is_certain: bool = False
    """Kinegraph itself stated the unit and the axis, so they are not doubted."""
    rest_is_upright: bool = False
    """The skeleton's rest pose has Y up, whatever its motion has."""
    units: dict[str, str] = {}  # noqa: RUF012 - pydantic copies defaults
    """The unit of each channel in the file, by name."""
    joint_channels: tuple[tuple[str, ...], ...] = ()
    """For BVH, such as ("XPOSITION", "ZROTATION") for each joint."""
    parameters: dict[str, Parameter] = {}  # noqa: RUF012
    """For C3D, those that describe the force plates and the subject."""


class AnyFrame(Data):
    """Points, a pose or sensor values: whichever a file holds."""

    frame: Points | Pose | Sample

    def preview(self) -> Preview | None:
        return self.frame.preview()


class AnyTake(Take):
    """A take of points, poses or sensor values: whichever a file holds, and what was recorded with it."""

    packet = AnyFrame

    take: Recording
    bodies: Motion | None = None
    """Rigid bodies that were tracked with the points."""
    analog: Signal | None = None
    """Force plates, EMG and other devices."""
    model: Signal | None = None
    """What the capture program computed, such as joint angles."""
    events: tuple[Segment, ...] = ()
    character: Character | None = None
    """The skin that the take's skeleton moves."""
    origin: Origin | None = None

    @classmethod
    def of(cls, take: Recording | None, origin: Origin | None, events: Iterable[Segment] = (), **parts: Any) -> Self:
        """With no `take`, the first of the other parts that is there becomes it."""
        if take is None:
            take = parts.pop(next(name for name, part in parts.items() if part is not None))
        return cls(times=take.times, take=take, origin=origin, events=tuple(events), **parts)

    @classmethod
    def collect(cls, times: Sequence[float], packets: Sequence[AnyFrame]) -> Self:
        kind = take_of(type(packets[0].frame)) if packets else None
        take = (kind or Signal).collect(times, [packet.frame for packet in packets])
        return cls.model_validate({"times": take.times, "take": take})

    def parts(self) -> dict[str, Recording]:
        """Return the take and then the rest, by the names that users choose them with."""
        kinds = {PointTracks: "points", Motion: "motion", Signal: "channels"}
        main = next(name for kind, name in kinds.items() if isinstance(self.take, kind))
        others = {"motion": self.bodies, "channels": self.analog, "model": self.model}
        return {main: self.take} | {name: part for name, part in others.items() if part is not None}

    def at(self, index: int) -> AnyFrame:
        return AnyFrame(frame=self.take.at(index))

    def preview(self) -> Preview | None:
        return self.take.preview() or self.at(0).preview()


def joints_as_points(motion: Motion) -> PointTracks:
    """Return where a skeleton's joints are in the world."""
    return PointTracks(times=motion.times, names=motion.skeleton.names, positions=motion.world()[0])
