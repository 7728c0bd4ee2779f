"""Takes the shapes of rigid bodies from one frame."""

from itertools import permutations
from typing import Annotated

import numpy as np
import scipy
from pydantic import Field

from graph_engine import InputError, Node
from graph_engine.errors import suggest
from mocap_core import Clouds, PointTracks, Site, Skeleton
from mocap_core.arrays import Floats
from mocap_nodes.markers.pieces import distances, known_positions
from mocap_nodes.markers.rigid_fit import LEAST_HEIGHT_METRES, MOST_MARKERS, fit_rigid

ALIKE_METRES = 0.003


class DefineBodies(Node):
    """Define rigid bodies from one frame. Each has its origin amid its markers, and there the world's axes."""

    bodies: dict[str, list[str]] = Field(
        {}, description="Each body's markers by name. By default each cluster is a body: body_1, body_2 from least X."
    )
    at: float = Field(0.0, ge=0, description="Seconds from the start of the take to the frame.")
    span: float = Field(0.25, gt=0, le=10, description="Markers within this many metres are of one cluster.")

    def process(
        self, points: PointTracks | Clouds
    ) -> Annotated[Skeleton, "A root joint for each body, with a site for each of its markers."]:
        frame = points.at(int(np.abs(points.times - points.times[0] - self.at).argmin()))
        groups: dict[str, dict[str, Floats]] = {}
        named = dict(zip(getattr(frame, "names", ()), frame.positions))
        for body, markers in self.bodies.items():
            for marker in markers:
                if marker not in named:
                    hint = suggest(marker, named) if named else "These points have no names, so leave 'bodies' empty."
                    raise InputError(f"The body '{body}' has a marker '{marker}', but the take has none. {hint}")
                if np.isnan(named[marker]).any():
                    raise InputError(f"'{marker}' is hidden at {self.at:g} s. Set 'at' to a time when it shows.")
            groups[body] = {marker: named[marker] for marker in markers}
        groups = groups or self._clusters(known_positions(frame))
        shapes = {body: np.array(list(markers.values())).reshape(-1, 3) for body, markers in groups.items()}
        for body, shape in shapes.items():
            self._check(body, shape)
        centres = np.array([shape.mean(axis=0) for shape in shapes.values()])
        sites = tuple(
            Site(marker, joint, tuple((place - centres[joint]).tolist()))
            for joint, markers in enumerate(groups.values())
            for marker, place in markers.items()
        )
        tips = np.full(centres.shape, np.nan)
        return Skeleton(names=tuple(groups), parents=(-1,) * len(groups), offsets=centres, tips=tips, sites=sites)

    def _clusters(self, points: Floats) -> dict[str, dict[str, Floats]]:
        points = points[np.argsort(points[:, 0], kind="stable")]
        count, owners = scipy.sparse.csgraph.connected_components(distances(points, points) <= self.span)
        clusters = [points[owners == own] for own in range(count) if (owners == own).sum() >= 3]
        if not clusters:
            raise InputError(f"No three markers lie within {self.span:g} m at {self.at:g} s. Change 'at' or 'span'.")
        return {
            f"body_{body}": {f"body_{body}_{index}": place for index, place in enumerate(cluster, 1)}
            for body, cluster in enumerate(clusters, 1)
        }

    def _check(self, body: str, shape: Floats) -> None:
        if not 3 <= len(shape) <= MOST_MARKERS:
            raise InputError(
                f"'{body}' has {len(shape)} markers, and needs 3 to {MOST_MARKERS}. Change 'bodies' or 'span'."
            )
        if np.linalg.svd(shape - shape.mean(axis=0), compute_uv=False)[1] < LEAST_HEIGHT_METRES:
            raise InputError(f"The markers of '{body}' lie in a line, so its roll cannot be known. Move one aside.")
        # A turn that maps the body onto itself takes any three of its markers to another three.
        triples = shape[list(permutations(range(len(shape)), 3))]
        widest = np.linalg.norm(np.cross(*(triples[:, 1:] - triples[:, :1]).swapaxes(0, 1)), axis=1).argmax()
        turns, shifts = fit_rigid(triples[widest], triples, np.ones(triples.shape[:2]))
        misses = distances(shape @ turns.mT + shifts[:, np.newaxis], shape).min(axis=2).max(axis=1)
        if (misses < ALIKE_METRES).sum() > 1:
            self.context.warn(
                f"'{body}' looks the same when turned, so it may be found flipped. Move a marker by 1 cm."
            )
