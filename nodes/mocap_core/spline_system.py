"""The banded normal equations of a least-squares problem whose unknowns at each frame come from a cubic B-spline."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded
from scipy.sparse.linalg import splu

from mocap_core.arrays import Floats
from mocap_core.easing import spline_basis

_FIRST, _SECOND = np.triu_indices(4)


class SplineSystem:
    """Coefficients are (len(knots) + 2, size). A matrix is kept as each one's blocks with itself and the next three."""

    def __init__(self, knots: Floats, count: int, size: int) -> None:
        self.basis = spline_basis(count, knots)
        self._values, self._columns = self.basis.data.reshape(count, 4), self.basis.indices.reshape(count, 4)
        # Within a span, the second derivative needs only the differences of its four coefficients.
        padded, first = np.pad(knots, 3, mode="edge"), self._columns[:, :1]
        rates = 3 / (padded[first + np.arange(4, 7)] - padded[first + np.arange(1, 4)])
        bends = 2 / (padded[first + np.arange(4, 6)] - padded[first + np.arange(2, 4)])
        along = (np.arange(count)[:, None] - padded[first + 3]) / (padded[first + 4] - padded[first + 3])
        slopes = rates[..., None] * np.diff(np.eye(4), axis=0)
        self._curvatures = np.einsum("tk,tkc->tc", bends * np.hstack([1 - along, along]), np.diff(slopes, axis=1))
        self._rough = np.zeros((self.basis.shape[1], 4, size, size))

    def fit(self, values: Floats) -> Floats:
        """Return the coefficients nearest to values (time, size)."""
        normal = self.basis.T @ self.basis + 1e-10 * sparse.eye_array(self.basis.shape[1])
        return splu(normal.tocsc()).solve(self.basis.T @ values)

    def stiffen(self, metrics: Iterable[Floats], stiffness: float) -> None:
        """Penalise the second derivative by frame number, under each frame's metric (frame, size, size), in order."""
        start = 0
        for stretch in metrics:
            start = self._add(self._rough, start, self._curvatures, stiffness * stretch)

    def roughness(self, coefficients: Floats) -> float:
        """Return that penalty."""
        return float(np.sum(coefficients * self._resist(coefficients)))

    def linearise(self, terms: Iterable[tuple[Floats, Floats]], coefficients: Floats) -> None:
        """Set up a step from the frames' Hessians (frame, size, size) and gradients (frame, size), in order."""
        blocks, start, gradients = self._rough.copy(), 0, []
        for hessians, own in terms:
            start = self._add(blocks, start, self._values, hessians)
            gradients.append(own)
        self._gradient = self.basis.T @ np.concatenate(gradients) + self._resist(coefficients)
        count, size = coefficients.shape
        self._bands = np.zeros((4 * size, count * size), order="F")
        for row in range(size):
            self._bands[: 4 * size - row, row::size] = blocks[:, :, row].reshape(count, -1)[:, row:].T

    def solve(self, damping: float) -> Floats:
        """Return the step in the coefficients. `damping` resists it, by as much for each frame."""
        bands = self._bands.copy(order="F")
        bands[0] *= 1 + 1e-12
        bands[0] += np.repeat(damping * self.basis.sum(axis=0) + 1e-9, self._gradient.shape[1])
        step = solveh_banded(bands, -self._gradient.ravel(), overwrite_ab=True, lower=True, check_finite=False)
        return step.reshape(self._gradient.shape)

    def _add(self, blocks: Floats, start: int, factors: Floats, matrices: Floats) -> int:
        count = len(matrices)
        factors, columns = factors[start : start + count], self._columns[start : start + count]
        first = columns[0, 0]
        rows = 4 * (columns[:, _FIRST] - first) + _SECOND - _FIRST
        shares = (factors[:, _FIRST] * factors[:, _SECOND]).ravel()
        sums = sparse.csr_array((shares, (rows.ravel(), np.arange(count).repeat(len(_FIRST)))))
        sums = sums @ matrices.reshape(count, -1)
        blocks.reshape(4 * len(blocks), -1)[4 * first : 4 * first + len(sums)] += sums
        return start + count

    def _resist(self, coefficients: Floats) -> Floats:
        forces = np.einsum("iab,ib->ia", self._rough[:, 0], coefficients)
        for gap in range(1, 4):
            forces[:-gap] += np.einsum("iab,ib->ia", self._rough[:-gap, gap], coefficients[gap:])
            forces[gap:] += np.einsum("iab,ia->ib", self._rough[:-gap, gap], coefficients[:-gap])
        return forces
