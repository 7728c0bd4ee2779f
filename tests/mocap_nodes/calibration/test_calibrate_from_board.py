import warnings

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import Each
from mocap_core import Clock
from mocap_nodes.calibration.calibrate_from_board import CalibrateFromBoard
from tests.mocap_nodes.calibration.board_scene import CHARUCO, CHECKER, arc, as_inputs, carried, centre_errors, recorded


def solved(views, cameras, board=CHARUCO, clocks=None, **parameters):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        node = CalibrateFromBoard(**{"lens": "ordinary", **parameters})
        outcome = node.process(**as_inputs(views, cameras, board), clocks=clocks)
    assert [str(own.message) for own in caught if own.category is not UserWarning] == []
    return outcome, " ".join(str(own.message) for own in caught)


def worst_centre(outcome, cameras):
    assert not outcome.fault
    return centre_errors([view.camera for view in outcome.views], list(cameras.values())).max()


def turned(camera, degrees):
    turn = Rotation.from_rotvec(np.radians(degrees) * np.array([0.6, 0.8, 0])).as_matrix()
    return camera.replace(rotation=turn @ camera.rotation, translation=turn @ camera.translation)


def test_a_ring_that_sees_the_board_only_in_pairs_is_closed():
    cameras = arc(range(0, 360, 60))
    views = recorded(cameras, CHARUCO, carried(1, turning=0.6, reach=(0.4, 0.3, 0.4)), 21, rates=(6,), steepest=52)
    seen = np.array([np.isfinite(pixels[..., 0]).any(axis=1) for _, pixels in views.values()])
    for _, pixels in views.values():
        pixels[seen.sum(axis=0) > 2] = np.nan
    outcome, said = solved(views, cameras)
    assert worst_centre(outcome, cameras) < 0.01
    assert "bumped" not in said


@pytest.mark.parametrize("rows", [5, 7])
def test_a_checkerboard_may_be_listed_from_any_corner(rows):
    cameras, board = arc([-30, 0, 35]), CHECKER.replace(rows=rows)
    assert worst_centre(solved(recorded(cameras, board, carried(2), rates=(6,)), cameras, board)[0], cameras) < 0.005


def test_different_starts_and_rates_are_found_from_the_boards_motion():
    cameras, starts = arc([-30, 0, 35]), [0, 2.43, -1.27]
    outcome, said = solved(recorded(cameras, CHARUCO, carried(3), rates=(15, 12.5, 12), starts=starts), cameras)
    assert [view.offset for view in outcome.views] == pytest.approx(starts, abs=0.002)
    assert worst_centre(outcome, cameras) < 0.005
    assert "cam1 +2.43" in said


def test_given_clocks_are_used():
    cameras = arc([-20, 25])
    views = recorded(cameras, CHARUCO, carried(4), rates=(8,), starts=[0, 1.3])
    outcome, said = solved(views, cameras, clocks=Each(cam0=Clock(), cam1=Clock(offset=1.3)), timing="given")
    assert worst_centre(outcome, cameras) < 0.005
    assert "times are out" not in said
    assert "allowed for here" in solved(views, cameras, timing="given")[1]


def test_the_fisheye_model_is_chosen_only_for_the_fisheye():
    cameras = arc([-20, 20])
    cameras["cam0"] = arc([0], 0.75, focal=420, distortion=(0.04, -0.01, 0, 0))["cam0"].replace(fisheye=True)
    outcome, _ = solved(recorded(cameras, CHARUCO, carried(5), 16, rates=(5,)), cameras, lens="auto")
    assert [view.camera.fisheye for view in outcome.views] == [True, False]
    assert outcome.views[0].camera.matrix == pytest.approx(cameras["cam0"].matrix, abs=1.5)
    assert worst_centre(outcome, cameras) < 0.005


def test_a_board_lying_on_the_floor_gives_the_world_and_shows_a_sideways_camera():
    cameras = arc([-30, 0, 35])
    quarter = Rotation.from_euler("z", -90, degrees=True).as_matrix()
    cameras["cam2"] = cameras["cam2"].replace(
        rotation=quarter @ cameras["cam2"].rotation, translation=quarter @ cameras["cam2"].translation
    )
    views = recorded(cameras, CHARUCO, carried(6, lying_until=1.5), rates=(6,))
    outcome, _ = solved(views, cameras)
    for view, true in zip(outcome.views, cameras.values()):
        assert view.camera.position == pytest.approx(true.position, abs=0.01)
    # The third camera's pictures have their top at the left, so one clockwise turn stands them up.
    assert cameras["cam2"].rotation[0, 1] < -0.5
    assert [view.camera.quarter_turns for view in outcome.views] == [0, 0, 1]
    assert solved(views, cameras, floor="none")[0].views[0].camera.position == pytest.approx([0, 0, 0], abs=1e-9)


def test_a_board_held_still_in_the_air_is_no_floor():
    cameras, poses = arc([-30, 30]), carried(7)
    outcome, _ = solved(recorded(cameras, CHARUCO, lambda times: poses(np.maximum(times, 2)), rates=(6,)), cameras)
    assert outcome.views[0].camera.position == pytest.approx([0, 0, 0], abs=1e-9)
    assert outcome.views[1].camera.position[1] == pytest.approx(0.2, abs=0.1)


def test_cameras_that_share_no_view_are_named():
    cameras = arc([-30, -10, 10, 30])
    views = recorded(cameras, CHARUCO, carried(8), 16, rates=(5,))
    for index, (times, pixels) in enumerate(views.values()):
        pixels[(times < 8) == (index < 2)] = np.nan
    assert "share no view of the board: cam0 + cam1 | cam2 + cam3" in solved(views, cameras)[0].fault
    views["cam3"] = times, np.nan * pixels
    assert "cam3 never saw enough" in solved(views, cameras)[0].fault


@pytest.mark.parametrize(("degrees", "when"), [(0.3, 4), (6, 9)])
def test_a_bumped_camera_is_named_and_kept_as_it_stood_afterwards(degrees, when):
    cameras = arc([-30, 0, 35])
    after = cameras | {"cam1": turned(cameras["cam1"], degrees)}
    views, later = (recorded(rig, CHARUCO, carried(9), rates=(5,)) for rig in (cameras, after))
    views["cam1"][1][5 * when :] = later["cam1"][1][5 * when :]
    outcome, said = solved(views, cameras)
    assert f"cam1 was bumped between {when - 0.2:.1f} s and {when:.1f} s" in said
    assert worst_centre(outcome, after) < 0.01


@pytest.mark.parametrize("board", [CHARUCO, CHECKER.replace(rows=6)], ids=["charuco", "checkerboard"])
def test_a_mirrored_camera_is_named(board):
    cameras = arc([-30, 0, 35])
    views = recorded(cameras, board, carried(10), rates=(3,))
    pixels = views["cam2"][1]
    pixels[..., 0] = 1279 - pixels[..., 0]
    if board.kind == "checkerboard":
        pixels[:] = pixels.reshape(len(pixels), 5, 6, 2)[:, :, ::-1].reshape(pixels.shape)
    assert "The picture of cam2 is mirrored" in solved(views, cameras, board)[0].fault


def test_recordings_of_different_sessions_are_refused():
    cameras = arc([-20, 20])
    views, other = (recorded(cameras, CHARUCO, carried(seed), rates=(3,)) for seed in (11, 12))
    assert "cameras disagree" in solved(views | {"cam1": other["cam1"]}, cameras)[0].fault


def test_a_board_that_is_never_tilted_or_spread_gets_advice():
    cameras = arc([0], radius=3)
    cameras["cam0"] = cameras["cam0"].replace(rotation=np.diag([1.0, -1, -1]), translation=[0, 0.9, 3])

    def sliding(times):
        return np.tile(np.diag([1.0, -1, -1]), (len(times), 1, 1)), carried(13)(times)[1]

    _, said = solved(recorded(cameras, CHARUCO, sliding, rates=(2,)), cameras)
    assert "edges and corners" in said
    assert "focal length of cam0" in said
