"""Extremely randomised trees (Geurts, Ernst and Wehenkel 2006): grown by scikit-learn, then kept as plain arrays."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from graph_engine import Data, Shape
from mocap_core.arrays import Floats, Ints


class Trees(Data):
    """Decision trees, with their nodes end to end."""

    roots: Annotated[Ints, Shape("tree")]
    columns: Annotated[Ints, Shape("node")]
    """The column that each node tests."""
    thresholds: Annotated[Floats, Shape("node")]
    children: Annotated[Ints, Shape("node", 2)]
    """Where a row goes if it is at most the threshold, and if it is above. A leaf leads to itself."""
    answers: Annotated[Ints, Shape("node")]
    """The class that a leaf votes for."""

    def vote(self, rows: NDArray[np.float32], classes: int) -> Floats:
        """Return each class's share of the trees, (row, class), for rows (row, column)."""
        each_row = np.arange(len(rows))[:, None]
        nodes = np.broadcast_to(self.roots, (len(rows), len(self.roots)))
        while True:
            above = rows[each_row, self.columns[nodes]] > self.thresholds[nodes]
            before, nodes = nodes, self.children[nodes, above.view(np.uint8)]
            if (nodes == before).all():
                break
        counts = np.bincount((self.answers[nodes] + classes * each_row).ravel(), minlength=classes * len(rows))
        return counts.reshape(-1, classes) / len(self.roots)

    def fit(self, columns: int, classes: int) -> bool:
        """Tell whether rows of that many columns always reach a leaf with one of that many classes."""
        nodes = len(self.columns)
        ranges = (self.roots, nodes), (self.children, nodes), (self.columns, columns), (self.answers, classes)
        within = all(values.size and values.min() >= 0 and values.max() < limit for values, limit in ranges)
        return within and bool((self.children >= np.arange(nodes)[:, None]).all())


def grow_trees(rows: NDArray[np.float32], classes: Ints, count: int) -> Trees:
    """Grow `count` trees that tell the class of each row. The same rows give the same trees."""
    from sklearn.ensemble import ExtraTreesClassifier

    ensemble = ExtraTreesClassifier(count, random_state=0).fit(np.asfortranarray(rows), classes)
    trees = [estimator.tree_ for estimator in ensemble.estimators_]
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    children = []
    for root, tree in zip(roots, trees):
        pairs = np.column_stack([tree.children_left, tree.children_right])
        children.append(root + np.where(pairs < 0, np.arange(len(pairs))[:, None], pairs))
    return Trees(
        roots=roots,
        columns=np.concatenate([np.maximum(tree.feature, 0) for tree in trees]),
        thresholds=np.concatenate([tree.threshold for tree in trees]),
        children=np.concatenate(children),
        answers=ensemble.classes_[np.concatenate([tree.value[:, 0].argmax(axis=1) for tree in trees])],
    )
