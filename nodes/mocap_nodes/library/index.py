"""A library of clips, ready to be searched, and what a search finds."""

from typing import Annotated

import numpy as np

from graph_engine import Data, Shape
from graph_engine.preview import Table
from mocap_core.arrays import Floats
from mocap_nodes.library.clips import BODY, WIDTHS, Banks, Clip
from mocap_nodes.library.elastic import KeyBank
from mocap_nodes.library.tree import Tree

PREVIEWED_ROWS = 200


class MotionIndex(Data):
    """The key poses of a folder's takes, in a tree that finds similar ones quickly."""

    pin_colour = "#e8b04b"

    folder: str
    """Where the takes are."""
    longest: float
    """The seconds beyond which takes were cut."""
    clips: tuple[Clip, ...]
    banks: Banks
    tree: Tree
    left_out: tuple[tuple[str, str], ...] = ()
    """Each file that could not be indexed, and why."""

    def check(self) -> None:
        """Kernels trust these indices, so a file's are all checked."""
        super().check()
        tree, count, groups = self.tree, len(self.clips), np.arange(len(self.tree.parents))
        sound = (
            count > 0
            and len(tree.leaves) == count
            and tuple(bank.poses.shape[-1] for bank in self.banks.levels) == WIDTHS
        )
        sound &= len(self.banks.outlines) == count and bool(np.isfinite(self.banks.outlines).all())
        for bank in self.banks.levels:
            bank.check()
            sound &= len(bank.edges) == count + 1 == len(bank.spreads) + 1 and bool(np.all(np.diff(bank.edges) > 0))
            sound &= (bank.edges[0], bank.edges[-1]) == (0, len(bank.poses))
            sound &= bool(np.isfinite(bank.poses).all() and np.all(bank.spreads > 0))
        ranges = (
            (tree.parents, np.minimum(groups - 1, 0), groups),
            (tree.levels, -1, BODY),
            (tree.samples, -1, count),
            (tree.leaves, 0, len(groups)),
        )
        sound &= all(np.all((low <= values) & (values < high)) for values, low, high in ranges)
        sound &= np.array_equal(np.isin(groups, tree.parents), tree.levels >= 0)
        if not (sound and np.all(tree.levels[tree.leaves] < 0) and np.all(tree.samples[1:, 0] >= 0)):
            raise ValueError("the clips, the keys and the tree of a MotionIndex must agree")

    def preview(self) -> Table:
        rows = zip(self.clips[:PREVIEWED_ROWS], np.diff(self.banks.levels[BODY].edges), self.tree.leaves)
        return Table(
            ("file", "seconds", "keys", "group"),
            tuple((clip.file, clip.span(), str(keys), str(leaf)) for clip, keys, leaf in rows),
        )


class Hits(Data):
    """The clips that are most like an example, the nearest first."""

    pin_colour = "#e8d04b"

    folder: str
    """Where the takes were when they were indexed, or moved to with their index."""
    clips: Annotated[tuple[Clip, ...], Shape("hit")]
    distances: Annotated[Floats, Shape("hit")]
    """At 1, two clips differ by as much as they move."""
    keys: KeyBank
    """The key poses of the example, and then of each hit."""
    searched: int
    """How many clips there are."""

    def preview(self) -> Table:
        rows = zip(self.clips, self.distances)
        return Table(
            ("file", "seconds", "distance"), tuple((clip.file, clip.span(), f"{far:.2f}") for clip, far in rows)
        )
