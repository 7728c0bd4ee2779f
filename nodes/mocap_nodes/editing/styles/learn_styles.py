"""Styles from a folder of examples."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pydantic import DirectoryPath, Field

from graph_engine import InputError, Node
from graph_engine.errors import suggest
from mocap_core import Motion
from mocap_core.arrays import Floats
from mocap_core.formats.takes import Hints, read_take, readers
from mocap_core.t_pose import t_pose
from mocap_nodes.editing.curves.channels import CONTACTS, Clip, read_clip
from mocap_nodes.editing.find_contacts import ROLES_HELP
from mocap_nodes.editing.styles.gait import Gait
from mocap_nodes.editing.styles.model import DOWN, HEIGHT, LOG_SECONDS, LOG_STRIDE, Styles, learn

NEUTRAL_NAMES = ("neutral", "normal", "natural", "plain")
LEAST_STRIDE_METRES = 0.05
NO_CYCLE = "has no whole cycle, in which the feet pass each other three times. Give a longer walk, or loop it."


class LearnStyles(Node):
    """Learn how styles of a walk or a run differ from a neutral one. One performer should act them all."""

    examples: DirectoryPath = Field(
        description="A folder with a subfolder of takes for each style, or with takes named like walk_proud_01.bvh."
    )
    neutral: str = Field("", description=f"The plain style's name. By default any of {', '.join(NEUTRAL_NAMES)}.")
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def process(self) -> Styles:
        used, cycles, carried, suffixes = [], [], [], readers()
        rigs: dict[tuple[str, ...], tuple[Path, Floats]] = {}
        for path in sorted(self.examples.rglob("*")):
            within = path.relative_to(self.examples)
            if path.suffix.lower() not in suffixes or any(part.startswith(".") for part in within.parts):
                continue
            try:
                clip = self._read(path)
                # A rest pose that is no body leaves its limbs' rolls to be seen, so one take settles them for all.
                names = clip.source.skeleton.names
                axes = rigs[names][1] if names in rigs else t_pose(clip.source.skeleton, clip.legs.roles, clip.source)
                if not (gait := Gait(clip.source, clip.legs, axes)).bouts:
                    raise InputError(f"It {NO_CYCLE}")
            except InputError as error:
                self.context.warn(f"Left out {within}. {error}")
                continue
            rigs.setdefault(names, (path, axes))
            cycles.append(gait.sampled())
            carried.append(carried_by(gait, clip))
            used.append(within)
        if len(rigs) > 1:
            one, other, *_ = (path.name for path, _ in rigs.values())
            self.context.warn(
                f"{one} and {other} have different skeletons, so how the rigs differ is learnt as style. "
                "Use takes of one performer on one skeleton."
            )
        labels = [name for name, own in zip(name_styles(used), cycles) for _ in own]
        neutral = self._neutral(labels)
        self.context.note(f"Learnt from {len(labels)} cycles, of which {labels.count(neutral)} are '{neutral}'.")
        return learn(labels, np.concatenate(cycles), np.concatenate(carried), neutral)

    def _read(self, path: Path) -> Clip:
        if not isinstance(motion := read_take(path, Hints(), self.context.warn), Motion):
            raise InputError("It holds no skeleton. Fit one to it first.")
        return read_clip(motion, self.roles, self.context.warn)

    def _neutral(self, labels: Sequence[str]) -> str:
        if len(found := sorted(set(labels))) < 2:
            raise InputError(
                f"{self.examples} has usable takes of {f'only {found[0]!r}' if found else 'no style'}. Give a "
                "subfolder of walks for `neutral`, and one for each other style."
            )
        for label in found:
            if label == self.neutral or (not self.neutral and set(label.lower().split("_")) & set(NEUTRAL_NAMES)):
                return label
        name = self.neutral or NEUTRAL_NAMES[0]
        raise InputError(f"{self.examples} has no usable take of '{name}'. Set `neutral`. {suggest(name, found)}")


def name_styles(paths: Sequence[Path]) -> list[str]:
    """Return each take's style, from its path in the folder: its subfolder, or the words that not all names have."""
    words = {path: re.findall(r"[^\W\d_]+", path.stem) for path in paths if len(path.parts) == 1}
    shared = set.intersection(*map(set, words.values())) if words else set()
    named = {path: "_".join([word for word in own if word not in shared] or own) for path, own in words.items()}
    return [named.get(path, path.parts[0]) or path.stem for path in paths]


def carried_by(gait: Gait, clip: Clip) -> Floats:
    """Return what each cycle carries, (cycle, phase, 7)."""
    legs, times = gait.legs, clip.times
    hips, spans = gait.places[:, legs.hips].mean(axis=1), np.array([cycle[:2] for cycle in gait.cycles()])
    seconds = np.diff(spans)
    strides = np.hypot(*(np.diff(np.interp(spans, times, hips[:, axis])) for axis in (0, 2))) / legs.size
    heights = (hips[:, 1] - np.median(gait.places[:, legs.ankles, 1].min(axis=1))) / legs.size
    down = gait.sampled(clip.values[:, CONTACTS]) / seconds[..., None]
    carried = np.empty((*down.shape[:2], DOWN.stop))
    carried[..., LOG_SECONDS], carried[..., LOG_STRIDE] = np.log(seconds), np.log(strides.clip(LEAST_STRIDE_METRES))
    carried[..., HEIGHT], carried[..., DOWN] = gait.sampled(heights), down
    return carried
