"""The performer's side of the Virtual Motion Capture protocol (protocol.vmc.info), which is OSC over UDP."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from graph_engine import Each
from graph_engine.errors import suggest
from mocap_core import Pose, Sample, Skeleton
from mocap_core.roles import find_roles
from mocap_core.sockets import LOOPBACK, DatagramSender
from mocap_nodes.streaming.avatar import Avatar
from mocap_nodes.streaming.osc import bundles, message
from mocap_nodes.streaming.sender import Sender

OptionalBone = Literal["Chest", "UpperChest", "Neck", "LeftShoulder", "RightShoulder"]

# The protocol asks for VRM 0's names of the preset expressions.
_VRM0_NAMES = {
    **{"happy": "Joy", "angry": "Angry", "sad": "Sorrow", "relaxed": "Fun"},
    **{"aa": "A", "ih": "I", "ou": "U", "ee": "E", "oh": "O"},
    **{"blink": "Blink", "blinkLeft": "Blink_L", "blinkRight": "Blink_R"},
}
_CALIBRATED, _NORMAL_MODE = 3, 0


class SendVmc(Sender):
    """Drive a VRM avatar by the VMC protocol, in VSeeFace, Warudo, Unity, Unreal, Godot or Blender."""

    host: str = Field(LOOPBACK, description="The name or IP address of the computer that shows the avatar.")
    port: int = Field(39539, ge=1, le=65535, description="The UDP port that it listens on.")
    person: str = Field("", description="With several people, the lane that drives the avatar. By default, the first.")
    roles: dict[str, str] = Field({}, description="Joints that are not recognised, such as left_hand: Wrist_L.")
    lacking: tuple[OptionalBone, ...] = Field(
        (), description="Bones that the avatar does not have. Their turns go to the bones that they carry."
    )
    expressions: Literal["vrm0", "as_named"] = Field(
        "vrm0", description="Send VRM 1's preset expressions under their VRM 0 names, or leave every name as it is."
    )

    def open(self) -> None:
        self._socket: DatagramSender | None = None
        self._skeleton: Skeleton | None = None
        self._lanes: dict[str, None] = {}
        if self.enabled:
            self._socket = DatagramSender(self.host, self.port, self.context.warn)

    def process(
        self,
        time: float,
        pose: Each[Pose] | None = None,
        blend_shapes: Annotated[Each[Sample] | None, "Weights from 0 to 1, named as the avatar's expressions."] = None,
    ) -> None:
        if not self._socket:
            return
        self._keep_pace(time)
        self._lanes |= dict.fromkeys(pose or ())
        person = self.person or next(iter(self._lanes), "")
        bones = list(self._bones(pose[person])) if pose and person in pose else []
        face = blend_shapes.get(person, next(iter(blend_shapes.values()))) if blend_shapes else None
        status = message("/VMC/Ext/OK", 1, _CALIBRATED, _NORMAL_MODE, int(bool(bones) or pose is None))
        shapes = self._shapes(face) if face else ()
        self._socket.send(bundles([status, message("/VMC/Ext/T", float(time)), *bones, *shapes]))

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        if self.person and self._lanes and self.person not in self._lanes:
            self.context.warn(f"No pose of '{self.person}' came. {suggest(self.person, self._lanes)}")

    def _bones(self, pose: Pose) -> Iterator[bytes]:
        if self._skeleton is None or self._skeleton.names != pose.skeleton.names:
            self._skeleton = pose.skeleton
            self._avatar = Avatar(pose.skeleton, find_roles(pose.skeleton, self.roles), self.lacking)
        if (transforms := self._avatar.transforms(pose)) is not None:
            yield message("/VMC/Ext/Root/Pos", "root", *[0.0] * 6, 1.0)
            for bone, transform in zip(self._avatar.bones, transforms.tolist()):
                yield message("/VMC/Ext/Bone/Pos", bone, *transform)

    def _shapes(self, face: Sample) -> Iterator[bytes]:
        renamed = _VRM0_NAMES if self.expressions == "vrm0" else {}
        for name, weight in zip(face.names, face.values.tolist()):
            if math.isfinite(weight):
                yield message("/VMC/Ext/Blend/Val", renamed.get(name, name), min(max(weight, 0.0), 1.0))
        yield message("/VMC/Ext/Blend/Apply")
