"""Interpolates the frames in which a marker was hidden from one camera (Zhuang, Pan and Xiao 2008, section 3.3.1)."""

import numpy as np
from pydantic import Field
from scipy.interpolate import PchipInterpolator

from graph_engine import Node
from mocap_core import KeypointTracks
from mocap_core.gaps import runs


class BridgeGaps(Node):
    """Fill short gaps in one camera's keypoints with curves that do not overshoot. With several, fill in 3D instead."""

    longest: float = Field(0.5, gt=0, description="The longest gap to fill, in seconds.")
    confidence: float = Field(0.05, ge=0, le=1, description="What a filled point gets.")

    def process(self, keypoints: KeypointTracks) -> KeypointTracks:
        times, positions, confidence = keypoints.times, keypoints.positions.copy(), keypoints.confidence.copy()
        for point, seen in enumerate(np.isfinite(positions[..., 0].T)):
            if seen.sum() < 2:
                continue
            curve = PchipInterpolator(times[seen], positions[seen, point])
            for start, end in runs(~seen):
                if start > 0 and end < len(times) and times[end] - times[start] <= self.longest + 1e-9:
                    positions[start:end, point], confidence[start:end, point] = curve(times[start:end]), self.confidence
        return keypoints.replace(positions=positions, confidence=confidence)
