"""Real clips of balls and dots, with their truths in the product's pixels."""

import re

import cv2
import numpy as np
from scipy.io import loadmat

from graph_engine import Graph
from mocap_core import Image
from mocap_nodes.vision.find_dots import FindDots
from tests.mocap_nodes.simulation.stage import opened
from tests.support.videos import read_pictures

BALLS = {"red": "#c03060", "green": "#20a0b0", "yellow": "#d0e050"}


def track_colours(video, out, **settings):
    """Run the graph, and return its table as (frame, thing, 2)."""
    Graph.load("track_colours").set({"video": video, **settings}).run(out, cache=False)
    table = np.genfromtxt(out / "tracks.csv", delimiter=",", skip_header=1)
    return table[:, 1:].reshape(len(table), -1, 2)


def juggling_truth(data):
    """The file counts from 1, and gives the row first."""
    return loadmat(data / "video/juggling/gt1.mat")["gt1"][1:].T.reshape(-1, 3, 2)[..., ::-1] - 1.0


def ball_toss_truth(data):
    """From the third frame on. Tracker counts from the picture's corner, not from the first pixel's centre."""
    text = (data / "video/ball_toss/ball_toss.trk").read_text()
    return (
        np.array(re.findall(r'name="x" type="double">([\d.]+)<.*\n.*name="y" type="double">([\d.]+)', text), float)
        - 0.5
    )


def white_dot_misses(data, every):
    """Return the pixels by which the four small dots' homography misses the large dot, in each `every`th frame.

    The large dot is compared as an outline, since perspective moves an ellipse's centroid off its circle's centre.
    NaN where the five were not found.
    """
    finder, misses, outline = opened(FindDots(smallest=4, largest=80)), [], None
    for pixels in list(read_pictures(data / "video/white_dots/mire2.mp4"))[10::every]:
        blobs = finder.process(Image(pixels=pixels))
        large = blobs.positions[blobs.areas.argmax()]
        offsets = (blobs.positions - large) / blobs.boxes[blobs.areas.argmax(), 2:]
        # The small dots are about a tenth of the large one's area, and are the nearest such to it.
        small = np.flatnonzero((blobs.areas > 0.03 * blobs.areas.max()) & (blobs.areas < 0.2 * blobs.areas.max()))
        small = small[np.argsort(np.hypot(*offsets[small].T))[:4]]
        if len(small) < 4:
            misses.append(np.nan)
            continue
        corners = blobs.positions[small[np.argsort(np.arctan2(*offsets[small].T))]].astype(np.float32)
        if outline is None:
            labels = cv2.connectedComponents((pixels[..., 1] > 150).astype(np.uint8))[1]
            own = (labels == labels[round(large[1]), round(large[0])]).astype(np.uint8)
            outline, first = (
                cv2.findContours(own, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0][0].astype(np.float32),
                corners,
            )
        moments = cv2.moments(cv2.perspectiveTransform(outline, cv2.getPerspectiveTransform(first, corners)))
        misses.append(np.hypot(*(np.array([moments["m10"], moments["m01"]]) / moments["m00"] - large)))
    return np.array(misses)
