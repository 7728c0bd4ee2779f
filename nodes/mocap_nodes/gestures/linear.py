"""A linear judge: ridge regression to each class, fitted by scikit-learn and then kept as plain arrays."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from graph_engine import Data, Shape
from mocap_core.arrays import Floats, Ints

RIDGE = 0.001
"""The penalty, for each standardised value that is learnt from."""
BALANCE = 0.5
"""A class weighs as its count to this power, so that a rare gesture is neither drowned nor favoured."""


class Linear(Data):
    """Weighs all columns at once, and so errs on other movements than trees do."""

    weights: Annotated[Floats, Shape("column", "class")]
    offsets: Annotated[Floats, Shape("class")]

    def score(self, rows: NDArray[np.float32]) -> Floats:
        """Return scores (..., class) that add up to 1, for rows (..., column). Some may be below 0."""
        return rows @ self.weights + self.offsets

    def fit(self, columns: int, classes: int) -> bool:
        """Tell whether rows of that many columns get finite scores for that many classes."""
        return self.weights.shape == (columns, classes) and bool(np.isfinite(self.weights + self.offsets).all())


def fit_linear(rows: NDArray[np.float32], classes: Ints, count: int) -> Linear:
    """Fit 1 for each row's class, and 0 for the others of `count`."""
    from sklearn.linear_model import Ridge

    scale, shares = scale_of(rows), np.bincount(classes)[classes] ** (BALANCE - 1)
    ridge = Ridge(RIDGE * rows.size, copy_X=False)
    ridge.fit((rows - (middle := rows.mean(axis=0))) / scale, np.eye(count)[classes], shares / shares.mean())
    weights = np.ascontiguousarray((ridge.coef_ / scale).T, dtype=np.float64)
    return Linear(weights=weights, offsets=ridge.intercept_ - middle @ weights)


def scale_of(rows: NDArray[np.float32]) -> NDArray[np.float32]:
    """Return each column's spread. One that only varies by rounding gets an infinite one, and so does not count."""
    spread = rows.std(axis=0, dtype=np.float64)
    return np.where(spread > 1e-5 * np.abs(rows).max(axis=0) + 1e-9, spread, np.inf).astype(np.float32)
