import cv2
import numpy as np
import pytest

from graph_engine import InputError
from mocap_core import Skeleton
from mocap_core.humanoid import humanoid
from mocap_nodes.simulation.figure import MARKER_COLOURS
from mocap_nodes.simulation.place_cameras import PlaceCameras
from mocap_nodes.simulation.raycast import draw_parts, pack_parts
from mocap_nodes.simulation.render import RenderPerformer, RenderRoom
from tests.mocap_nodes.simulation.stage import film, front_camera, opened, perform


def shoot(camera, pose=None, **parameters):
    return opened(RenderPerformer(**parameters)).process(camera, pose or humanoid().rest_pose(), 0.0)


@pytest.mark.parametrize("seed", range(12))
def test_a_tapered_capsule_has_the_depth_of_many_balls_in_a_row(seed):
    random = np.random.default_rng(seed)
    # Half of the capsules point nearly at the camera, where one end hides the rest.
    ends = random.uniform(-0.4, 0.4, (2, 3)) * ((0.1, 0.1, 1) if seed % 2 else 1) + (0, 0, 2)
    radii = random.uniform(0.05, 0.25, 2)
    rays = np.dstack(np.meshgrid(*[np.linspace(-0.4, 0.4, 61)] * 2)).astype(np.float32)
    depth = np.full((60, 60), 9, np.float32)
    parts = pack_parts(np.eye(3)[None], ends[None], radii[None], np.ones((1, 3)), np.ones(1), np.zeros(1))
    draw_parts(parts, np.array([[0, 0, 60, 60]]), rays, np.array([0, -1.0, 0]), np.zeros((60, 60, 3), np.uint8), depth)

    through = np.dstack([(rays[1:, 1:] + rays[:-1, :-1]) / 2, np.ones((60, 60))])
    centres, sizes, square = np.linspace(*ends, 400), np.linspace(*radii, 400), (through**2).sum(axis=2, keepdims=True)
    ahead = through @ centres.T
    chord = ahead**2 - square * ((centres**2).sum(axis=1) - sizes**2)
    expected = np.where(chord > 0, (ahead - np.sqrt(np.abs(chord))) / square, 9).min(axis=2)
    assert (expected < 9).sum() > 20
    assert (np.abs(depth - expected) > 1e-3).sum() <= 1


def test_markers_appear_where_opencv_projects_them_through_a_distorting_lens():
    camera, pose = front_camera(distortion=-0.2, radius=2.9), humanoid().rest_pose()
    shot = shoot(camera, noise=0)
    points = pose.skeleton.site_positions(*pose.world())
    lens = cv2.Rodrigues(camera.rotation)[0], camera.translation, camera.matrix, camera.distortion
    expected = cv2.projectPoints(points, *lens)[0][:, 0]
    assert shot.keypoints.positions == pytest.approx(expected, abs=1e-6)
    for name in ("left_wrist", "right_elbow", "left_knee"):
        colour = np.array(list(bytes.fromhex(MARKER_COLOURS[name][1:])))
        unit = shot.image.pixels / np.linalg.norm(shot.image.pixels, axis=2, keepdims=True)
        rows, columns = np.nonzero(unit @ colour > 0.997 * np.linalg.norm(colour))
        middle, _ = cv2.minEnclosingCircle(np.column_stack([columns, rows]).astype(np.int32))
        assert middle == pytest.approx(expected[shot.keypoints.names.index(name)], abs=1.5)


def test_the_body_hides_the_markers_on_its_far_side():
    camera = PlaceCameras(count=2, elevation=1).process()["cam_02"]
    keypoints = shoot(camera, perform(sway=0).at(0)).keypoints
    shown = dict(zip(keypoints.names, keypoints.confidence))
    assert min(shown["left_shoulder"], shown["left_elbow"], shown["left_ear"]) > 0.6
    assert max(shown["right_shoulder"], shown["right_elbow"], shown["right_ear"]) < 0.1


def test_depth_puts_the_floor_at_zero_and_the_mask_on_the_performer():
    camera = front_camera()
    shot = shoot(camera)
    rows, columns = np.indices(shot.mask.pixels.shape)
    local = (
        np.dstack([columns, rows, np.ones_like(rows)]) @ np.linalg.inv(camera.matrix).T * shot.depth.metres[..., None]
    )
    world = local @ camera.rotation + camera.position
    assert np.abs(world[450:][~shot.mask.pixels[450:], 1]).max() < 1e-4
    body = world[shot.mask.pixels]
    assert np.abs(body[:, 2]).max() < 0.22
    assert (body[:, 1].min(), body[:, 1].max()) == pytest.approx((0, 1.78), abs=0.015)
    preview = shot.depth.preview().pixels
    assert preview[shot.mask.pixels].min() > preview[0].max()


def test_the_shadow_leaves_the_stated_light_and_is_not_in_the_mask():
    camera = front_camera()
    lit, shaded = (shoot(camera, noise=0, shadow=shadow) for shadow in (1, 0.6))
    light = shaded.image.pixels.sum(axis=2) / lit.image.pixels.sum(axis=2)
    assert light.min() == pytest.approx(0.6, abs=0.01)
    assert (light < 0.65).sum() > 2000
    assert np.array_equal(lit.mask.pixels, shaded.mask.pixels)


def test_noise_has_the_stated_size_and_repeats_only_with_the_seed():
    camera = front_camera(width=160, height=120)
    first, again, other = (RenderRoom(seed=seed).process(camera).pixels.astype(float) for seed in (0, 0, 1))
    assert np.sqrt(first.var(axis=0, ddof=1).mean()) == pytest.approx(3, rel=0.05)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_room_is_empty_until_the_performer_is_due():
    camera = front_camera(width=160, height=120)
    room = RenderRoom(noise=0).process(camera).pixels[0]
    for time, shot in film(camera, perform(rate=10), noise=0, empty_until=0.35):
        assert np.array_equal(shot.image.pixels, room) == (time < 0.35) == (not shot.mask.pixels.any())


def test_a_print_adds_texture_to_the_suit_alone():
    plain, printed = (shoot(front_camera(), noise=0, pattern=pattern) for pattern in (0, 0.8))
    change = plain.image.pixels[..., 0].astype(float) - printed.image.pixels[..., 0]
    assert change[plain.mask.pixels].std() > 20
    assert not change[cv2.dilate(plain.mask.pixels.astype(np.uint8), np.ones((3, 3))) == 0].any()


def test_any_skeleton_can_be_drawn_with_markers_on_its_joints():
    offsets = np.array([[0, 0.5, 0], [0, 0.5, 0], [0.5, 0, 0]])
    crane = Skeleton(names=("base", "top", "hook"), parents=(-1, 0, 1), offsets=offsets, tips=np.full((3, 3), np.nan))
    shot = shoot(front_camera(), crane.rest_pose(), markers={"hook": "#ff0000"}, noise=0)
    base, top, hook = np.rint(shot.keypoints.positions).astype(int)
    assert shot.mask.pixels[(base[1] + top[1]) // 2, base[0]]
    assert shot.mask.pixels[top[1], (top[0] + hook[0]) // 2]
    assert np.ptp(shot.image.pixels[hook[1], hook[0]]) > 150


def test_a_mistyped_marker_is_named_with_the_nearest_point():
    with pytest.raises(InputError, match=r"'left_wirst'.*Did you mean 'left_wrist'"):
        shoot(front_camera(), markers={"left_wirst": "#ff0000"})
