"""A stereo pair from a waved light by an iterated extended Kalman filter (Dorfmüller and Wirth 1998).

The state is the relative pose, both inverse focal lengths, and each point's depth in the first camera. The measurement
is where the second camera sees the first one's points. Beyond the paper, the state has both radial terms, and a table's
shape is a measurement: without it, focal lengths are open when the cameras' axes meet at equal distances.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation

from mocap_core import Camera
from mocap_core.arrays import Floats
from mocap_core.lenses import project, undistort

MOST_ITERATIONS = 40
POSE_RADIANS, DEPTH_SHARE = 0.3, 0.3
"""How far the start may be off."""
TABLE_SHARE = 0.003
"""How closely the light is held to the table's corners, over its size."""
_SHARED, _STEP = 9, 1e-6


def filter_pair(
    start: Sequence[Camera],
    expected: Sequence[Camera],
    pixels: Floats,
    depths: Floats,
    priors: Mapping[str, float],
    noise: float,
    table: tuple[float, float],
) -> list[Camera]:
    """Refine two cameras, the first at the origin, from pixels (2, point, 2) whose last three are a table's corners."""
    baseline = start[1].translation
    sideways = null_space(baseline[np.newaxis]) * np.linalg.norm(baseline)

    def cameras(state: Floats) -> list[Camera]:
        pair = []
        for lens, inverse_focal, radial in zip(expected, state[5:7], state[7:9]):
            matrix, distortion = lens.matrix.copy(), np.append(lens.distortion, np.zeros(5))[:5]
            matrix[:2, :2] /= inverse_focal
            distortion[0] = radial
            pair.append(lens.replace(matrix=matrix, distortion=distortion))
        shift = baseline + sideways @ state[3:5]
        rotation = Rotation.from_rotvec(state[:3]).as_matrix() @ start[1].rotation
        pair[1] = pair[1].replace(
            rotation=rotation, translation=shift * np.linalg.norm(baseline) / np.linalg.norm(shift)
        )
        return pair

    def innovation(state: Floats) -> Floats:
        first, second = cameras(state)
        points = np.insert(undistort(first, pixels[0]), 2, 1, axis=1) * state[_SHARED:, np.newaxis]
        sides = points[-2:] - points[-3]
        lengths = np.linalg.norm(sides, axis=1)
        shape = sides[0] @ sides[1] / lengths.prod(), np.log(lengths[0] / lengths[1] * table[1] / table[0])
        return np.nan_to_num(np.append((pixels[1] - project(second, points)).ravel(), np.negative(shape)))

    radials = [[np.append(camera.distortion, 0)[0] for camera in own] for own in (expected, start)]
    prior = np.concatenate([np.zeros(5), [1, 1], radials[0], depths])
    spreads = np.concatenate([[POSE_RADIANS] * 5, [priors["focal"]] * 2, [priors["k1"]] * 2, DEPTH_SHARE * depths])
    state, count = prior.copy(), len(depths)
    state[5:9] = *(one.matrix[1, 1] / other.matrix[1, 1] for one, other in zip(expected, start)), *radials[1]
    for _ in range(MOST_ITERATIONS):
        misses = innovation(state)
        jacobian = np.zeros((len(misses), len(state)))
        for term in (*range(_SHARED), -3, -2, -1):
            jacobian[:, term] = (
                misses - innovation(state + _STEP * np.eye(1, len(state), term % len(state))[0])
            ) / _STEP
        # A depth moves only its own point, so one difference serves them all.
        rows, deeper = np.arange(2 * count), state + _STEP * (np.arange(len(state)) >= _SHARED)
        jacobian[rows, _SHARED + rows // 2] = (misses - innovation(deeper))[rows] / _STEP
        # Both pictures' noise ends up in the second. Wild points get more, and so lose their say.
        squares = np.sum(misses[:-2].reshape(-1, 2) ** 2, axis=1)
        variances = np.append(np.repeat(2 * noise**2 + squares / 9, 2), [TABLE_SHARE**2] * 2)
        weighted = jacobian.T / variances
        # The Kalman gain in information form, which stays well conditioned under wide priors.
        gain = np.linalg.solve(weighted @ jacobian + np.diag(spreads**-2), weighted)
        before, state = state, prior + gain @ (misses - jacobian @ (prior - state))
        if np.max(abs(state - before) / spreads) < 1e-5:
            break
    return cameras(state)
