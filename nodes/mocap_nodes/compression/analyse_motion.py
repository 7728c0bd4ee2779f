"""Why a motion compresses: its joints keep to small ranges, move together, and change slowly."""

from typing import Annotated

import numpy as np
import scipy

from graph_engine import Data, Node, Shape
from graph_engine.preview import Table
from mocap_core import Motion
from mocap_core.arrays import Floats
from mocap_core.formats.frames import at_even_rate, frame_step, without_gaps
from mocap_core.rotations import difference, inverse, multiply, to_rotation_vectors, unit

HISTOGRAM_BINS = 36
WINDOW_SECONDS = 4.0
POWER_SHARE = 0.99
STILL_RADIANS = 1e-6


class MotionStatistics(Data):
    """How each joint of a motion turns, in space, in time and in frequency."""

    names: Annotated[tuple[str, ...], Shape("joint")]
    ranges: Annotated[Floats, Shape("joint")]
    """Radians that the joint covers about its main axis."""
    histograms: Annotated[Floats, Shape("joint", "bin")]
    """The share of frames at each angle about that axis, from -180 to 180 degrees round its mean rotation."""
    correlations: Annotated[Floats, Shape("joint", "joint")]
    """Between those angles. Zero for a joint that is still."""
    frequencies: Annotated[Floats, Shape("frequency")]
    """Hertz."""
    spectra: Annotated[Floats, Shape("joint", "frequency")]
    """The power of all three axes, in square radians for each hertz."""

    def bandwidths(self) -> Floats:
        """Return the hertz below which each joint has 99% of its power."""
        sums = np.cumsum(self.spectra, axis=1)
        return self.frequencies[np.argmax(sums >= POWER_SHARE * sums[:, -1:], axis=1)]

    def preview(self) -> Table:
        likeness = np.abs(self.correlations - np.diag(np.diag(self.correlations)))
        rows = tuple(
            (name, f"{np.degrees(span):.0f}°", f"{hertz:.1f} Hz", f"{self.names[own.argmax()]} ({own.max():.2f})")
            for name, span, hertz, own in zip(self.names, self.ranges, self.bandwidths(), likeness)
            if span > STILL_RADIANS
        )
        return Table(("Joint", "Range", "99% of power below", "Moves most like (correlation)"), rows)


class AnalyseMotion(Node):
    """Find each joint's range, histogram and spectrum, and how the joints' turns are correlated."""

    def process(self, motion: Motion) -> MotionStatistics:
        return analyse_motion(at_even_rate(without_gaps(motion, lambda message: None)))


def analyse_motion(motion: Motion) -> MotionStatistics:
    """Describe a motion that has even times and no gaps."""
    rotations, step = unit(motion.rotations), frame_step(motion.times)[0]
    means = np.linalg.eigh(np.einsum("tja,tjb->jab", rotations, rotations))[1][..., -1]
    vectors = to_rotation_vectors(multiply(inverse(means), rotations))
    axes = np.linalg.eigh(np.einsum("tja,tjb->jab", vectors, vectors))[1][..., -1]
    angles = np.einsum("tja,ja->jt", vectors, axes)
    ranges = np.ptp(angles, axis=1)
    moving = (ranges > STILL_RADIANS)[:, None]
    centred = unit(angles - angles.mean(axis=1, keepdims=True)) * moving
    # Summed steps have no jump where a joint passes a half turn, which would fill the whole spectrum.
    paths = np.cumsum(difference(np.concatenate([rotations[:1], rotations[:-1]]), rotations), axis=0)
    window = int(np.clip(WINDOW_SECONDS / step, 1, len(paths)))
    frequencies, power = scipy.signal.welch(paths, 1 / step, nperseg=window, axis=0)
    counts = [np.histogram(own, HISTOGRAM_BINS, (-np.pi, np.pi))[0] for own in angles]
    return MotionStatistics(
        names=motion.skeleton.names,
        ranges=ranges,
        histograms=np.array(counts) / len(paths),
        correlations=centred @ centred.T,
        frequencies=frequencies,
        spectra=power.sum(axis=2).T * moving,
    )
