"""The model-based coder: principal components of poses, in a space where distance is how far the body's points move.

Every component is kept, so any pose can be coded. Usual poses need only the first few, and the rest stay zero.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import DirectoryPath, Field

from graph_engine import InputError, Node
from mocap_core import Motion
from mocap_core.arrays import Bools, Floats
from mocap_core.formats.frames import frame_step, without_gaps
from mocap_core.formats.takes import Hints, read_take, readers
from mocap_core.kgm.errors import Body
from mocap_core.kgm.learnt import MOST_LEARNT_JOINTS, LearntCoder, joint_mismatch
from mocap_core.rotations import from_rotation_vectors, to_rotation_vectors
from mocap_nodes.compression.compare_coders import Comparison, compare_coders, pick_frames

FEWEST_FRAMES, SAMPLED_FRAMES = 30, 40
ANGLE_LEVER_METRES = 0.06
"""What an error of angle weighs even where it moves no point, as a twist does."""
CHANGE_WEIGHT = 10.0
"""A stream pays for changes in every frame, and for whole poses only in key frames."""
NUDGE_RADIANS = 1e-4
HELD_OUT_EVERY, MOST_HELD_OUT, MOST_TRIAL_FRAMES = 4, 4, 600
TRIED_MILLIMETRES = (25.0, 50.0, 100.0, 150.0)


class Learnt(NamedTuple):
    coder: Annotated[LearntCoder, "Learnt from all the takes."]
    comparison: Annotated[Comparison, "How a coder learnt without some of the takes does on those."]


class LearnCoder(Node):
    """Learn a coder for very low rates from a folder of takes with the same joints. Their bone lengths may differ."""

    folder: DirectoryPath = Field(description="The takes, in any format that holds a skeleton, with subfolders.")
    rate: float = Field(30, ge=1, le=1000, description="The frames a second that the coder will mostly be used at.")

    def process(self) -> Learnt:
        clips = self._alike(dict(self._read()))
        coder = learn_coder(list(clips.values()))
        tried = list(clips)[1::HELD_OUT_EVERY][:MOST_HELD_OUT]
        others = [clip for name, clip in clips.items() if name not in tried]
        if tried and _frames(others) >= FEWEST_FRAMES:
            subject, trial_coder = f"{', '.join(tried)}, by a coder learnt from the other takes", learn_coder(others)
        else:
            self.context.warn("With so few takes, the coder is tried on one that it has learnt, which flatters it.")
            tried = [max(clips, key=lambda name: len(clips[name].times))]
            subject, trial_coder = f"{tried[0]}, which the coder has learnt", coder
        samples = [pick_frames(clips[name], slice(MOST_TRIAL_FRAMES)) for name in tried]
        self.context.note(f"Learnt the coder {coder.fingerprint():08x} from {len(clips)} takes.")
        trials = compare_coders(samples, trial_coder, TRIED_MILLIMETRES, streams=True)
        return Learnt(coder, Comparison(subject=subject, trials=trials))

    def _read(self) -> Iterator[tuple[str, Motion]]:
        suffixes = readers()
        for path in sorted(self.folder.rglob("*")):
            name = path.relative_to(self.folder).as_posix()
            if path.suffix.lower() not in suffixes or not path.is_file() or path.name.startswith("."):
                continue
            try:
                if not isinstance(take := read_take(path, Hints(), self.context.warn), Motion):
                    raise InputError("It holds no skeleton.")
                take = without_gaps(take, self.context.warn)
            except InputError as error:
                self.context.warn(f"Left out {name}. {error}")
                continue
            yield name, pick_frames(take, slice(None, None, max(round(1 / frame_step(take.times)[0] / self.rate), 1)))

    def _alike(self, clips: dict[str, Motion]) -> dict[str, Motion]:
        """Return the takes that have the commonest skeleton."""
        if not clips:
            raise InputError(
                f"{self.folder} has no readable take of a skeleton. Give a folder of BVH files or the like."
            )
        kinds = Counter((clip.skeleton.names, clip.skeleton.parents) for clip in clips.values())
        names, parents = kinds.most_common(1)[0][0]
        for name in list(clips):
            if difference := joint_mismatch(clips[name].skeleton, names, parents):
                self.context.warn(f"Left out {name}, whose skeleton is not that of most takes: {difference}.")
                del clips[name]
        return clips


def learn_coder(clips: Sequence[Motion]) -> LearntCoder:
    """Learn from motions that have the same joints and no gaps."""
    skeleton = clips[0].skeleton
    turning = np.array(skeleton.parents) >= 0
    if not turning.any() or len(turning) > MOST_LEARNT_JOINTS:
        raise InputError(
            f"A coder is learnt for a skeleton of 2 to {MOST_LEARNT_JOINTS} linked joints. Use the plain coder."
        )
    if _frames(clips) < FEWEST_FRAMES:
        raise InputError(f"A coder needs {FEWEST_FRAMES} frames, and the takes have {_frames(clips)}. Add takes.")
    tracks = [to_rotation_vectors(clip.rotations[:, turning]).reshape(len(clip.times), -1) for clip in clips]
    poses = np.concatenate(tracks)
    mean = poses.mean(axis=0)
    weighing = np.linalg.cholesky(_metric(clips[0], poses, turning))
    # The zero keeps this from being empty when every take is one pose.
    changes = np.concatenate([np.diff(track, axis=0) for track in tracks] + [np.zeros_like(poses[:1])]) @ weighing
    poses = (poses - mean) @ weighing
    axes = np.linalg.eigh(poses.T @ poses / len(poses) + CHANGE_WEIGHT * changes.T @ changes / len(changes))[1][:, ::-1]
    parts = {
        "mean": mean,
        "basis": axes.T @ np.linalg.inv(weighing),
        "spreads": np.abs(poses @ axes).mean(axis=0),
        "changes": np.abs(changes @ axes).mean(axis=0),
    }
    # The file holds 32-bit numbers, and the coder in memory must be the same one.
    stored = {name: part.astype(np.float32) for name, part in parts.items()}
    coder = LearntCoder.model_validate({"names": skeleton.names, "parents": skeleton.parents, **stored})
    if not coder.is_sound():
        raise InputError("The takes' skeleton is hundreds of metres long. Convert them with the right unit.")
    return coder


def _frames(clips: Sequence[Motion]) -> int:
    return sum(len(clip.times) for clip in clips)


def _metric(clip: Motion, poses: Floats, turning: Bools) -> Floats:
    """Return the matrix that gives the points' mean squared displacement for a small change of a pose."""
    body, parts = Body(clip.skeleton), poses.shape[1]
    nudges = np.vstack([np.zeros(parts), NUDGE_RADIANS * np.eye(parts)])
    translations = np.broadcast_to(clip.translations[0], (1 + parts, len(turning), 3))
    metric, vectors = ANGLE_LEVER_METRES**2 * np.eye(parts), np.zeros(translations.shape)
    for frame in np.linspace(0, len(poses) - 1, SAMPLED_FRAMES).astype(int):
        vectors[:, turning] = (poses[frame] + nudges).reshape(1 + parts, -1, 3)
        points, _ = body.place(translations, from_rotation_vectors(vectors))
        slopes = (points[1:] - points[0]).reshape(parts, -1) / NUDGE_RADIANS
        metric += slopes @ slopes.T / (points.shape[1] * SAMPLED_FRAMES)
    return metric
