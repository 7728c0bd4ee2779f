import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocap_core.bundle import Bodies, _Problem, _State, adjust
from mocap_core.bundle_terms import CAMERA_TERMS, LENS, LENS_TERMS, pack_lens
from mocap_core.lenses import project
from mocap_core.rig_start import Unplaced, guess_camera, start_rig
from tests.support.rigs import ring

SQUARE = np.array([[-0.3, -0.2, 0], [0.3, -0.2, 0], [0.3, 0.2, 0.05], [-0.3, 0.2, 0]])
ALL_TERMS = dict.fromkeys(LENS_TERMS, np.inf)


def rig(count=3, fisheye=False):
    distortion = [0.05, -0.02, 0.01, 0.003] if fisheye else [-0.2, 0.05, 0.002, -0.001, 0.01]
    return [camera.replace(fisheye=fisheye) for camera in ring(count, 3.0, distortion=distortion).values()]


def scattered(random, count, shape=SQUARE):
    turns = Rotation.from_rotvec(random.normal(0, 1, (count, 3))).as_matrix()
    return Bodies(shape, turns, random.uniform(-0.9, 0.9, (count, 3)) + np.array([0, 1, 0]))


def shown(cameras, points):
    """By OpenCV, as an independent witness."""
    views = []
    for camera in cameras:
        function = cv2.fisheye.projectPoints if camera.fisheye else cv2.projectPoints
        pose = cv2.Rodrigues(camera.rotation)[0], camera.translation
        views.append(function(points.reshape(-1, 1, 3), *pose, camera.matrix, camera.distortion)[0])
    return np.reshape(views, (len(cameras), *points.shape[:-1], 2))


def disturbed(cameras, random):
    return [
        guess_camera(camera.size, 880, camera.fisheye).replace(
            rotation=Rotation.from_rotvec(random.normal(0, 0.02, 3) * bool(index)).as_matrix() @ camera.rotation,
            translation=camera.translation + random.normal(0, 0.05, 3) * bool(index),
        )
        for index, camera in enumerate(cameras)
    ]


@pytest.mark.parametrize("fisheye", [False, True])
def test_derivatives_match_finite_differences(fisheye):
    random, cameras = np.random.default_rng(0), rig(2, fisheye)
    bodies = scattered(random, 5)
    pixels = shown(cameras, bodies.points())
    problem = _Problem(cameras, bodies, pixels, None, random.normal(0, 50, pixels.shape), 1, 3)
    state = _State(
        np.array([np.column_stack([camera.rotation, camera.translation]) for camera in cameras]),
        np.array([[*pack_lens(camera), 0] for camera in cameras]),
        np.dstack([bodies.rotations, bodies.positions]),
    )
    misses, by_camera, by_body = problem.linearise(state)
    assert abs(misses).max() < 1e-8
    absent = [LENS + 8, LENS + 9] if fisheye else [LENS + 7]
    for term in set(range(CAMERA_TERMS + 6)) - set(absent):
        step = 1e-6 * np.eye(CAMERA_TERMS + 6)[term]
        ahead, behind = (
            problem.linearise(state.moved(np.tile(own[:CAMERA_TERMS], (2, 1)), np.tile(own[CAMERA_TERMS:], (5, 1))))[0]
            for own in (step, -step)
        )
        assert np.dstack([by_camera, by_body])[..., term] == pytest.approx((ahead - behind) / 2e-6, abs=1e-4)


@pytest.mark.parametrize("shape", [SQUARE, np.array([[-0.25, 0, 0], [0.25, 0, 0]])], ids=["plate", "wand"])
@pytest.mark.parametrize("fisheye", [False, True])
def test_exact_views_of_rigid_bodies_give_back_the_rig(shape, fisheye):
    random, truth = np.random.default_rng(1), rig(3, fisheye)
    bodies = scattered(random, 80, shape)
    pixels = shown(truth, bodies.points())
    pixels[np.arange(80) % 3, np.arange(80)] = np.nan
    start = bodies._replace(positions=bodies.positions + random.normal(0, 0.02, (80, 3)))
    found = adjust(disturbed(truth, random), start, pixels, lens=ALL_TERMS, steps=100)
    assert np.nanmax(found.errors()) < 1e-4
    for camera, true in zip(found.cameras, truth):
        assert camera.matrix == pytest.approx(true.matrix, abs=0.01)
        assert camera.position == pytest.approx(true.position, abs=1e-4)


def test_wild_points_are_shut_out_by_the_loss_or_by_their_weights():
    random, truth = np.random.default_rng(2), rig()
    bodies = scattered(random, 100)
    pixels = shown(truth, bodies.points()) + random.normal(0, 0.3, (3, 100, 4, 2))
    wild = random.random((3, 100, 4)) < 0.1
    pixels[wild] += random.normal(0, 80, (wild.sum(), 2))

    def worst(*weights, **options):
        found = adjust(truth, bodies, pixels, *weights, noise=0.3, **options)
        return max(np.linalg.norm(one.position - true.position) for one, true in zip(found.cameras, truth))

    assert worst() < 0.002
    assert worst(np.where(wild, 1e-6, 1), robust=np.inf) < 0.002
    assert worst(robust=np.inf) > 0.01


def test_a_prior_holds_a_term_and_deviations_foretell_the_scatter():
    random, truth = np.random.default_rng(3), rig()
    bodies = scattered(random, 30)
    exact, wrong = shown(truth, bodies.points()), disturbed(truth, random)
    tight = adjust(wrong, bodies, exact, lens={"focal": 1e-7, "k1": 1})
    assert tight.cameras[1].matrix == pytest.approx(wrong[1].matrix, abs=0.1)
    runs = [adjust(truth, bodies, exact + random.normal(0, 1, exact.shape), lens={"focal": 1}) for _ in range(40)]
    scatter = np.std([np.log(run.cameras[1].matrix[1, 1]) for run in runs])
    assert runs[0].deviations[1, LENS] == pytest.approx(scatter, rel=0.35)


def test_a_late_cameras_delay_is_found_from_the_velocities():
    random, truth = np.random.default_rng(4), rig()
    points, speeds = scattered(random, 200).positions, random.normal(0, 1, (200, 3))
    pixels, later = shown(truth, points), shown(truth, points + 0.004 * speeds)
    velocities = (later - pixels) / 0.004
    pixels[2] = later[2]
    assert adjust(truth, Bodies.free(points), pixels, velocities=velocities).delays == pytest.approx(
        [0, 0, -0.004], abs=1e-6
    )


def test_free_points_place_cameras_whose_focal_lengths_are_guessed():
    random, truth = np.random.default_rng(5), rig(5)
    points = scattered(random, 600).positions
    pixels = shown(truth, points) + random.normal(0, 0.5, (5, 600, 2))
    pixels[random.random((5, 600)) < 0.3] = np.nan
    wild = random.random((5, 600)) < 0.05
    pixels[wild] = random.uniform(0, 700, (wild.sum(), 2))
    guesses, lens = [guess_camera(camera.size) for camera in truth], {"focal": 0.3, "k1": 0.2}
    cameras, start = start_rig(guesses, pixels, lens=lens)
    found = adjust(cameras, Bodies.free(start), pixels, lens=lens, expected=guesses, noise=0.5)
    for camera, true in zip(found.cameras, truth):
        turn = Rotation.from_matrix(camera.rotation @ truth[0].rotation @ true.rotation.T)
        assert np.degrees(turn.magnitude()) < 0.2
        assert camera.matrix[0, 0] == pytest.approx(800, rel=0.01)
    assert np.nanmedian(abs(project(found.cameras[3], found.bodies.positions) - pixels[3])) < 0.5


def test_a_camera_that_shares_nothing_is_named():
    truth = rig(3)
    pixels = shown(truth, scattered(np.random.default_rng(6), 100).positions)
    pixels[1, 5:] = np.nan
    with pytest.raises(Unplaced) as caught:
        start_rig(truth, pixels)
    assert caught.value.cameras == [1]
