"""Cutting a long take into actions (Zhuang, Pan and Xiao 2008)."""

from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from graph_engine import Each, Node
from mocap_core import Motion, Segment, Segments
from mocap_core.arrays import Floats
from mocap_nodes.library import posture
from mocap_nodes.library.coarse_cuts import merge_close, ppca_cuts, range_cuts
from mocap_nodes.library.refine_cuts import RATE, STRIDE, overlap, refine_cuts, windows_of

SHORTEST_SECONDS = 2.0
CONTRAST = 1.3
SAME_ACTION_OVERLAP = 0.6
COMPARED_WINDOWS = 60
COMPARED_ACTIONS = 40
"""The latest kinds of action that a new one is compared with."""
SAME_TIME_SECONDS = 1e-6


class FindActions(Node):
    """Cut a humanoid's take where one action gives way to another.

    The labels are `action 1`, `action 2` and so on, and an action that comes back gets its number again.
    """

    shortest: float = Field(SHORTEST_SECONDS, ge=1, le=60, description="The seconds that an action lasts at least.")
    contrast: float = Field(
        CONTRAST, ge=0, le=10, description="How unlike a cut's two sides must be. 1 gives more cuts, and 2.5 fewer."
    )
    method: Literal["isomap", "ppca"] = Field(
        "isomap", description="`ppca` is the baseline of Barbič and others. It takes no notice of `contrast`."
    )
    roles: posture.RoleNames = {}  # noqa: RUF012 - pydantic copies defaults

    def process(self, motion: Motion) -> Annotated[Segments, "The actions, which cover the take."]:
        frames = posture.describe_motion(motion, self.roles, self.context.warn)
        if self.method == "ppca":
            cuts = ppca_cuts(frames[:, : posture.LEVELS[-1].start], round(self.shortest * posture.RATE))
            cuts = [cut for cut in cuts if cut <= len(frames) - self.shortest * posture.RATE]
        else:
            cuts = find_cuts(frames, self.shortest, self.contrast)
        times = [motion.times[0], *(motion.times[0] + np.array(cuts) / posture.RATE), motion.times[-1]]
        numbers = _number(np.split(windows_of(frames), [cut // STRIDE for cut in cuts]))
        self.context.note(f"Found {len(cuts)} {'cut' if len(cuts) == 1 else 'cuts'} in {np.ptp(times):.1f} s.")
        items = [
            Segment(start=start, end=end, label=f"action {n}") for (start, end), n in zip(pairwise(times), numbers)
        ]
        return Segments.collect(times[1:], items)


class SplitMotion(Node):
    """Make a clip of each labelled stretch of a take. A writer that is linked to it writes a file for each."""

    enabled: bool = Field(True, description="Switch this off to make no clips.")

    def process(self, motion: Motion, segments: Segments) -> Annotated[Each[Motion], "Named 001, 002 and so on."]:
        clips = Each[Motion]()
        for number, segment in enumerate(sorted(segments.items, key=lambda item: item.start) * self.enabled, 1):
            span = segment.start - SAME_TIME_SECONDS, segment.end + SAME_TIME_SECONDS
            clip = posture.only_frames(motion, slice(*np.searchsorted(motion.times, span)))
            if len(clip.times):
                clips[f"{number:03}"] = clip.replace(times=clip.times - clip.times[0])
            else:
                self.context.warn(f"The take has no frame from {segment.start:g} to {segment.end:g} s, so no clip.")
        return clips


def find_cuts(frames: Floats, shortest: float = SHORTEST_SECONDS, contrast: float = CONTRAST) -> list[int]:
    """Return the indices of `posture`'s frames at which an action starts, after the first."""
    windows, least = windows_of(frames), round(shortest * RATE)
    # Rough cuts are looked for at the usual scale, since a long minimum would average true ones away.
    scale = min(least, round(SHORTEST_SECONDS * RATE))
    rough = merge_close(range_cuts(frames[::STRIDE, : posture.LEVELS[-1].start], scale), scale, len(windows))
    return [cut * STRIDE for cut in refine_cuts(windows, rough, least, contrast)]


def _number(pieces: list[Floats]) -> list[int]:
    """Give each piece the number of an earlier one that it is like, other than its neighbour's, or a new one."""
    known: dict[int, Floats] = {}
    numbers = [0]
    for piece in pieces:
        piece = piece[np.linspace(0, len(piece) - 1, min(len(piece), COMPARED_WINDOWS)).astype(int)]
        recent = list(known.items())[-COMPARED_ACTIONS:]
        alike, number = max(((overlap(piece, old), n) for n, old in recent if n != numbers[-1]), default=(0.0, 0))
        numbers.append(number if alike >= SAME_ACTION_OVERLAP else len(known) + 1)
        known[numbers[-1]] = known.pop(numbers[-1], piece)
    return numbers[1:]
