"""A board's corners in a picture. OpenCV finds them, and they are refined here on the full-size picture."""

import math

import cv2
import numpy as np

from graph_engine import Node
from mocap_core import Image, Keypoints
from mocap_core.arrays import Floats, Pixels
from mocap_nodes.calibration.board import Board

CHECKER_PIXELS, MARKER_PIXELS = 1280, 1920
"""The longer side to which a picture is shrunk for the search."""
RETRY_SECONDS = 0.3
"""While no board is in view, the slower second way to look is tried only this often."""
FEWEST_CORNERS = 4


class FindBoard(Node):
    """Find a board's inner corners to a fraction of a pixel. A ChArUco board may be seen mirrored, or from its back."""

    heavy = True

    def open(self) -> None:
        self._detector: cv2.aruco.CharucoDetector | None = None
        self._second_way, self._gave_up = False, -math.inf
        self._names: tuple[str, ...] = ()

    def process(self, image: Image, board: Board, time: float) -> Keypoints:
        grey = np.asarray(cv2.cvtColor(image.pixels, cv2.COLOR_RGB2GRAY), np.uint8)
        grey = 255 - grey if board.inverted else grey
        corners = self._find(grey, board, self._second_way)
        if corners is None and not time - self._gave_up < RETRY_SECONDS:
            corners = self._find(grey, board, not self._second_way)
            if corners is None:
                self._gave_up = time
            else:
                self._second_way = not self._second_way
        self._names = self._names or tuple(map(str, range(len(board.corners()))))
        corners = np.full((len(self._names), 2), np.nan) if corners is None else corners
        return Keypoints(names=self._names, positions=corners, confidence=np.isfinite(corners[:, 0]).astype(float))

    def _find(self, grey: Pixels, board: Board, second_way: bool) -> Floats | None:
        if board.kind == "checkerboard":
            return find_checkerboard(grey, board, thorough=second_way)
        self._detector = self._detector or cv2.aruco.CharucoDetector(board.for_opencv())
        return find_charuco(grey, board, self._detector, mirrored=second_way)


def find_charuco(grey: Pixels, board: Board, detector: cv2.aruco.CharucoDetector, mirrored: bool) -> Floats | None:
    """Return the corners (corner, 2), NaN where one is hidden."""
    small, scale = shrunk(grey, MARKER_PIXELS)
    found, numbers, markers, _ = detector.detectBoard(cv2.flip(small, 1) if mirrored else small)
    if numbers is None or len(numbers) < FEWEST_CORNERS:
        return None
    rough = np.reshape(found, (-1, 2)).astype(float)
    if mirrored:
        rough[:, 0] = small.shape[1] - 1 - rough[:, 0]
    outlines = np.reshape(markers, (-1, 4, 2))
    side = np.median(np.linalg.norm(outlines - np.roll(outlines, 1, axis=1), axis=2).min(axis=1)) / board.marker
    # The window must stay clear of the markers, whose own corners would pull on it.
    corners = np.full((len(board.corners()), 2), np.nan)
    corners[numbers.ravel().astype(int)] = _refined(grey, rough, scale, side * (1 - board.marker) / 2)
    return corners


def find_checkerboard(grey: Pixels, board: Board, thorough: bool) -> Floats | None:
    """Return all corners (corner, 2). Where a half turn would change the colours, the first square is the dark one."""
    small, scale = shrunk(grey, CHECKER_PIXELS)
    across, down = board.columns - 1, board.rows - 1
    if min(across, down) < 3:
        return None
    if thorough:
        whole, found = cv2.findChessboardCornersSB(small, (across, down))
    else:
        flags = cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_NORMALIZE_IMAGE | cv2.CALIB_CB_FAST_CHECK
        whole, found = cv2.findChessboardCorners(small, (across, down), flags=flags)
    if not whole:
        return None
    grid = np.reshape(found, (down, across, 2)).astype(float)
    if np.linalg.det([grid[0, -1] - grid[0, 0], grid[-1, 0] - grid[0, 0]]) < 0:
        grid = grid[:, ::-1]
    x, y = np.moveaxis(np.round((grid[:-1, :-1] + grid[1:, 1:]) / 2).astype(int), -1, 0)
    levels, odd = small[y, x], np.indices(x.shape).sum(axis=0) % 2 == 1
    if (across + down) % 2 and levels[~odd].mean() > levels[odd].mean():
        grid = grid[::-1, ::-1]
    side = min(np.linalg.norm(np.diff(grid, axis=axis), axis=2).min() for axis in (0, 1))
    return _refined(grey, grid.reshape(-1, 2), scale, side / 4)


def shrunk(grey: Pixels, longest: int) -> tuple[Pixels, float]:
    """Return a picture of at most `longest` pixels a side, and its scale."""
    scale = min(longest / max(grey.shape), 1.0)
    if scale == 1:
        return grey, scale
    return np.asarray(cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA), np.uint8), scale


def _refined(grey: Pixels, rough: Floats, scale: float, reach: float) -> Floats:
    """Move corners of a shrunk picture to where the edges within `reach` of its pixels meet in the full one."""
    half = int(np.clip(round(reach / scale), 2, 12 / scale))
    start = np.clip((rough + 0.5) / scale - 0.5, 0, np.subtract(grey.shape[::-1], 1)).astype(np.float32)
    ending = cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 30, 0.005
    return cv2.cornerSubPix(grey, start.reshape(-1, 1, 2), (half, half), (-1, -1), ending).reshape(-1, 2).astype(float)
