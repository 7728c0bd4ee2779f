"""Styles as vectors from a neutral cycle, and the small system that keeps their degrees apart."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Annotated

import numpy as np

from graph_engine import Data, InputError, Shape
from graph_engine.errors import suggest
from graph_engine.preview import Table
from mocap_core.arrays import Bools, Floats
from mocap_core.rotations import unit
from mocap_nodes.editing.styles.gait import PARTS, PHASES

KEPT_VARIANCE = 0.99
LEAST_APART = math.radians(10)
LEAST_RADIANS = 1e-4
LOG_SECONDS, LOG_STRIDE, HEIGHT, DOWN = 0, 1, 2, slice(3, 7)
"""What is carried with a cycle, and has no say in its degrees: the logarithms of its duration and of its stride, the
hips' height above the lower ankle's usual one, and its contacts' channels in cycles. Lengths are an adult's."""


class Styles(Data):
    """Learnt styles of a gait, which fit any humanoid. Degree 0 is the neutral examples, and 1 is the style's own."""

    names: Annotated[tuple[str, ...], Shape("style")]
    cycles: Annotated[tuple[int, ...], Shape("style")]
    """How many each was learnt from."""
    neutral: Annotated[Floats, Shape(PHASES, len(PARTS), 3)]
    """Radians."""
    vectors: Annotated[Floats, Shape("style", PHASES, len(PARTS), 3)]
    """From the neutral mean to each style's, within the principal components."""
    neutral_carried: Annotated[Floats, Shape(PHASES, DOWN.stop)]
    carried: Annotated[Floats, Shape("style", PHASES, DOWN.stop)]

    def measure(self, cycles: Floats, present: Bools | None = None) -> Floats:
        """Return the degrees (..., style) of cycles (..., phase, part, 3), from the parts that are `present`."""
        vectors = self._flat(present)
        return np.asarray((cycles - self.neutral).reshape(*cycles.shape[:-3], -1) @ vectors.T / np.sum(vectors**2, 1))

    def steps(self, changes: Mapping[str, float], present: Bools | None = None) -> Floats:
        """Return how much of each vector (style,) changes the named degrees by these amounts, with the least move."""
        chosen, steps = [self.index(name) for name in changes], np.zeros(len(self.names))
        vectors = self._flat(present)[chosen]
        directions = unit(vectors)
        cosines, lengths = directions @ directions.T, np.linalg.norm(vectors, axis=1)
        for one, other in combinations(range(len(chosen)), 2):
            if abs(cosine := cosines[one, other]) > math.cos(LEAST_APART):
                apart = math.degrees(math.acos(np.clip(cosine, -1, 1)))
                raise InputError(
                    f"The styles '{self.names[chosen[one]]}' and '{self.names[chosen[other]]}' are nearly "
                    f"{'the same' if cosine > 0 else 'opposite'}, at {apart:.0f} "
                    "degrees, so they cannot be set apart. Ask for one of them."
                )
        if chosen and np.linalg.eigvalsh(cosines)[0] < 1 - math.cos(LEAST_APART):
            raise InputError(f"One of the styles {', '.join(changes)} is nearly a mix of the others. Ask for fewer.")
        steps[chosen] = np.linalg.solve(cosines, lengths * list(changes.values())) / lengths
        return steps

    def synthesise(self, degrees: Mapping[str, float]) -> tuple[Floats, Floats]:
        """Return the cycle nearest to neutral that has these degrees, and what it carries."""
        angles, carried = self.change(self.steps(degrees))
        return self.neutral + angles, self.neutral_carried + carried

    def change(self, steps: Floats) -> tuple[Floats, Floats]:
        """Return what `steps` add to a cycle, and to what it carries."""
        return np.tensordot(steps, self.vectors, 1), np.tensordot(steps, self.carried, 1)

    def index(self, name: str) -> int:
        """Return a style's place."""
        if name not in self.names:
            raise InputError(f"No style called '{name}' was learnt. {suggest(name, self.names)}")
        return self.names.index(name)

    def preview(self) -> Table:
        sizes = np.degrees(np.sqrt(np.mean(np.sum(self.vectors**2, axis=-1), axis=(1, 2))))
        paces = np.exp(-self.carried[:, 0, LOG_SECONDS])
        rows = zip(self.names, self.cycles, sizes, paces)
        return Table(
            ("style", "cycles", "RMS turn from neutral", "steps a second, of neutral's"),
            tuple((name, str(count), f"{size:.1f}\u00b0", f"{pace:.0%}") for name, count, size, pace in rows),
        )

    def _flat(self, present: Bools | None) -> Floats:
        return (self.vectors if present is None else self.vectors * present[:, None]).reshape(len(self.names), -1)


def learn(labels: Sequence[str], cycles: Floats, carried: Floats, neutral: str) -> Styles:
    """Return the styles of labelled cycles (cycle, phase, part, 3), with what they carry (cycle, phase, 7)."""
    names, flat = sorted(set(labels) - {neutral}), cycles.reshape(len(cycles), -1)
    members = np.array([[label == name for label in labels] for name in (neutral, *names)])
    means, carried_means = (np.tensordot(members / members.sum(1, keepdims=True), own, 1) for own in (cycles, carried))
    whole = (means[1:] - means[0]).reshape(len(names), -1)
    for name, vector in zip(names, whole):
        if abs(vector).max() < LEAST_RADIANS:
            raise InputError(f"The examples of '{name}' are the same as those of '{neutral}'. Replace or remove them.")
    components = np.linalg.svd(flat - flat.mean(axis=0), full_matrices=False)[2]
    # Enough components for every style, so that a subtle one is not lost beside a broad one.
    scores = whole @ components.T
    shares = np.cumsum(scores**2, axis=1) / np.sum(whole**2, axis=1, keepdims=True)
    count = 1 + np.count_nonzero(shares.min(axis=0) < KEPT_VARIANCE)
    return Styles(
        names=tuple(names),
        cycles=tuple(members[1:].sum(axis=1).tolist()),
        neutral=means[0],
        vectors=(scores[:, :count] @ components[:count]).reshape(means[1:].shape),
        neutral_carried=carried_means[0],
        carried=carried_means[1:] - carried_means[0],
    )
