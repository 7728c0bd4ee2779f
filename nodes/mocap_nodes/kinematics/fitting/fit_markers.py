"""The global fit of a skeleton to a marker take, and its uncertainty (Silaghi and others; Bellan and others, 1998)."""

from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from graph_engine import InputError, Node
from graph_engine.errors import suggest
from mocap_core import Motion, PointTracks
from mocap_core.formats.takes import AnyTake
from mocap_core.rotations import from_rotation_vectors, make_continuous, rotate
from mocap_nodes.kinematics.fitting.frames import fitting_frames, seen_in, well_seen
from mocap_nodes.kinematics.fitting.global_fit import covariances, fit_model
from mocap_nodes.kinematics.fitting.marker_chain import MarkerChain, Seen
from mocap_nodes.kinematics.fitting.marker_model import MarkerModel
from mocap_nodes.kinematics.fitting.poses import follow

GOOD_RMS_METRES = 0.025
HELD_FRAMES = 30
"""A held model needs only the noise to be measured, which this many frames show."""


class Fitted(NamedTuple):
    motion: Motion
    model: Annotated[MarkerModel, "The fitted model, with the uncertainty of its measures."]
    virtual: Annotated[PointTracks, "The markers as the skeleton carries them, held rigidly."]
    joints: Annotated[PointTracks, "Joint centres and the ends of bones, such as `LeftHand_tip`, with uncertainty."]


class FitMarkers(Node):
    """Fit a marker model's bone lengths, marker offsets and poses to a whole take at once."""

    hold: bool = Field(False, description="Keep the model as it is and only pose it, as after a range-of-motion take.")
    rigid: bool = Field(False, description="Fix every marker to its bone, with no sliding round bones and joints.")
    weights: dict[str, Annotated[float, Field(ge=0, le=100)]] = Field(
        {}, description="How firmly markers hold to the bone, by name. 1 is usual, and 0 leaves one out."
    )
    most_frames: int = Field(
        300, ge=5, le=5000, description="Lengths and offsets come from up to this many frames, the most varied."
    )

    def process(
        self,
        markers: Annotated[PointTracks | AnyTake, "Labelled markers."],
        model: Annotated[MarkerModel, "Where to start, from `place_markers`, `build_skeleton` or an earlier fit."],
        static: Annotated[PointTracks | None, "A standing trial with the same markers, and perhaps more."] = None,
    ) -> Fitted:
        take = markers.take if isinstance(markers, AnyTake) else markers
        if not isinstance(take, PointTracks):
            raise InputError("The take holds no markers. Give a C3D, a TRC or a CSV of points.")
        start = self._prepared(model)
        fit = fit_model(start, *fitting_frames(start, take, static, HELD_FRAMES if self.hold else self.most_frames))
        model = start.replace(doubt=model.doubt) if self.hold else fit.model
        seen = seen_in(take, model)
        frames = well_seen(seen)
        seen, times = Seen(seen.positions[frames], fit.noise * seen.noise[frames]), take.times[frames]
        result = _result(model, seen, times)
        misses = np.linalg.norm(result.virtual.positions - seen.positions, axis=2)[np.isfinite(seen.noise)]
        rms = float(np.sqrt(np.mean(misses**2)))
        self.context.note(f"The virtual markers are {1000 * rms:.1f} mm RMS from the real ones.")
        if rms > GOOD_RMS_METRES:
            self.context.warn(
                f"The skeleton misses the markers by {1000 * rms:.0f} mm RMS. Look for swapped or misplaced labels."
            )
        if not frames.all():
            self.context.warn(
                f"{np.sum(~frames)} of {len(frames)} frames show under half of the markers, and have no pose. "
                f"The animation runs from {times[0]:.2f} s to {times[-1]:.2f} s."
            )
        return result

    def _prepared(self, model: MarkerModel) -> MarkerModel:
        for name in self.weights.keys() - set(model.names):
            raise InputError(f"`weights` names '{name}', which is no marker of the model. {suggest(name, model.names)}")
        mounts = tuple(
            mount._replace(weight=self.weights.get(name, mount.weight), slip=0.0 if self.rigid else mount.slip)
            for name, mount in zip(model.names, model.mounts)
        )
        return model.replace(mounts=mounts, doubt=1e-6 * model.doubt if self.hold else model.doubt)


def _result(model: MarkerModel, seen: Seen, times: np.ndarray) -> Fitted:
    chain, skeleton = MarkerChain(model), model.skeleton
    poses = follow(chain, seen, times)
    translations = np.tile(skeleton.offsets, (len(times), 1, 1))
    translations[:, 0] = poses[:, -1]
    rotations = make_continuous(from_rotation_vectors(chain.rotation_vectors(poses)))
    motion = Motion(times=times, skeleton=skeleton, translations=translations, rotations=rotations)
    origins, turns = motion.world()
    leaves = np.flatnonzero(np.isfinite(skeleton.tips[:, 0]))
    bones = np.append(np.arange(len(skeleton.names)), leaves)
    offsets = np.vstack([np.zeros_like(skeleton.offsets), skeleton.tips[leaves]])
    joints = PointTracks(
        times=times,
        names=(*skeleton.names, *(f"{skeleton.names[leaf]}_tip" for leaf in leaves)),
        positions=origins[:, bones] + rotate(turns[:, bones], offsets),
        uncertainty=np.sqrt(np.einsum("fpii->fp", covariances(chain, poses, seen, bones, offsets)) / 3),
    )
    virtual = PointTracks(times=times, names=model.names, positions=skeleton.site_positions(origins, turns))
    return Fitted(motion, model, virtual, joints)
