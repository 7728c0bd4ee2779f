import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from graph_engine import Graph, InputError, RunFailed
from graph_engine.testing import run_node
from mocap_core import Image, Keypoints, Points
from mocap_core.lenses import project, undistort
from mocap_nodes.calibration.calibrate_from_points import CalibrateFromPoints
from mocap_nodes.calibration.find_target import FindTarget
from mocap_nodes.calibration.read_target import ReadTarget
from tests.support.rigs import camera_at
from tests.support.videos import write_video

# Table 4.1 of Zhuang, Pan and Xiao.
FRAME = (
    np.fromstring(
        "2040.16 2081.67 1852.70 3041.40 2074.50 1856.16 3289.57 2076.10 1517.80 1787.88 2084.50 1594.40 "
        "1785.70 2084.52 1278.50 2117.08 1715.44 1103.69 2664.60 1702.75 1077.69 3285.89 2076.10 1251.30 "
        "2568.10 2508.52 1568.44 2852.88 2355.39 1206.30 2221.62 2519.37 1585.90 1925.37 2244.96 964.25",
        sep=" ",
    ).reshape(12, 3)
    / 1000
)
MIDDLE, SIZE = FRAME.mean(axis=0), (768, 576)


def seeing_frame(angle, k1=0.2):
    place = MIDDLE + 2.5 * np.array([np.sin(angle) * 0.96, 0.28, np.cos(angle) * 0.96])
    camera = camera_at(place, MIDDLE, size=SIZE, distortion=[k1, 0, 0, 0])
    return camera.replace(matrix=[[816, 0, 396], [0, 800, 279], [0, 0, 1]])


def shown(camera, points):
    turn = cv2.Rodrigues(camera.rotation)[0]
    return cv2.projectPoints(points, turn, camera.translation, camera.matrix, camera.distortion)[0][:, 0]


def calibrated(points, pixels, **parameters):
    names = tuple(f"p{index}" for index in range(len(points)))
    seen = Keypoints(names=names, positions=pixels, confidence=np.ones(len(names)))
    return CalibrateFromPoints(size=SIZE, **parameters).process(Points(names=names, positions=points), seen)


def rms(differences):
    return np.sqrt(np.mean(np.sum(differences**2, axis=-1)))


def test_exact_points_give_the_exact_camera_only_with_distortion():
    truth = seeing_frame(0.5)
    pixels = shown(truth, FRAME)
    camera = calibrated(FRAME, pixels)
    assert rms(shown(camera, FRAME) - pixels) < 1e-4
    assert camera.matrix == pytest.approx(truth.matrix, abs=1e-3)
    assert rms(shown(calibrated(FRAME, pixels, distortion="none"), FRAME) - pixels) > 0.01


def test_tsais_own_lens_is_recovered_in_opencvs_terms():
    truth = seeing_frame(0.5, k1=0)
    ideal = distorted = undistort(truth, shown(truth, FRAME))
    for _ in range(50):
        distorted = ideal / (1 + 0.2 * np.sum(distorted**2, axis=1, keepdims=True))
    pixels = distorted * [816, 800] + [396, 279]
    assert rms(shown(calibrated(FRAME, pixels, distortion="tsai"), FRAME) - pixels) < 1e-4


def test_noisy_points_give_focal_lengths_within_a_percent_and_points_within_3_mm():
    random, truths, focal_errors, space_errors = (
        np.random.default_rng(7),
        [seeing_frame(-0.5), seeing_frame(0.5)],
        [],
        [],
    )
    inside = random.dirichlet(np.full(12, 0.3), 100) @ FRAME
    for _ in range(15):
        found = [calibrated(FRAME, shown(truth, FRAME) + random.normal(0, 0.2, (12, 2))) for truth in truths]
        focal_errors += [abs(camera.matrix[1, 1] / 800 - 1) for camera in found]
        seen = [shown(truth, inside) + random.normal(0, 0.2, (100, 2)) for truth in truths]
        poses = [np.column_stack([camera.rotation, camera.translation]) for camera in found]
        points = cv2.triangulatePoints(*poses, *(undistort(camera, own).T for camera, own in zip(found, seen)))
        space_errors.append(rms((points[:3] / points[3]).T - inside))
    assert np.median(focal_errors) <= 0.01
    assert np.sqrt(np.mean(np.square(space_errors))) <= 0.003


def test_the_books_pose_is_found_as_closely_as_the_book_found_it():
    random, turn = np.random.default_rng(1), Rotation.from_euler("xyz", [0.52348854, 0.017487199, 0.03500024])
    truth = camera_at([0, 0, 1], focal=1600, size=SIZE, distortion=[0.2, 0, 0, 0]).replace(
        rotation=turn.as_matrix(), translation=[-0.100268888, -0.085323235, 1.999761873]
    )
    shifts, turns = [], []
    for _ in range(9):
        points = random.uniform(-0.5, 0.5, (300, 3)) * [0.6, 0.48, 0.4] + [0.1, 0.08, 0]
        camera = calibrated(points, shown(truth, points) + random.normal(0, 0.01, (300, 2)))
        shifts.append(np.linalg.norm(camera.translation - truth.translation))
        turns.append((Rotation.from_matrix(np.array(camera.rotation)) * turn.inv()).magnitude())
    assert np.median(shifts) <= 0.61e-3
    assert np.median(turns) <= 2e-4


def test_an_origin_on_the_cameras_axis_does_no_harm():
    truth = seeing_frame(2.0)
    camera = calibrated(FRAME - MIDDLE, shown(truth, FRAME))
    assert camera.position == pytest.approx(truth.position - MIDDLE, abs=1e-5)


@pytest.mark.parametrize(
    ("points", "cause"),
    [(FRAME[:6], "at least 7"), (FRAME * [1, 1, 0], "one plane"), (FRAME * [1, 1, -1], "right-handed")],
)
def test_points_that_cannot_fix_a_camera_are_refused(points, cause):
    with pytest.raises(InputError, match=cause):
        calibrated(points, shown(seeing_frame(0.5), FRAME)[: len(points)])


def test_a_wrongly_measured_point_is_named():
    wrong = FRAME.copy()
    wrong[4, 1] += 0.05
    with pytest.warns(UserWarning, match="'p4'"):
        calibrated(wrong, shown(seeing_frame(0.5), FRAME))


def picture_of(pixels, random):
    """Orange balls on dark rods, before a mottled wall."""
    canvas = cv2.resize(random.uniform(90, 130, (6, 8, 3)), (4 * SIZE[0], 4 * SIZE[1])).astype(np.uint8)
    places = np.round(16 * (4 * pixels + 1.5)).astype(int).tolist()
    for place in places:
        cv2.line(canvas, place, (place[0] + 900, place[1] + 2000), (30, 30, 30), 8, cv2.LINE_8, 4)
    for place in places:
        cv2.circle(canvas, place, 16 * 22, (250, 140, 30), -1, cv2.LINE_8, 4)
    return cv2.resize(canvas, SIZE, interpolation=cv2.INTER_AREA)


def test_videos_and_a_table_of_rough_clicks_give_a_calibration_file(tmp_path):
    random, truths = np.random.default_rng(3), {"left": seeing_frame(-0.5), "right": seeing_frame(0.5)}
    for name, truth in truths.items():
        write_video(tmp_path / f"take_{name}.mp4", [picture_of(shown(truth, FRAME), random)] * 2)
    clicks = np.hstack([shown(truths[name], FRAME) for name in ("right", "left")]) + random.uniform(-6, 6, (12, 4))
    rows = [f"p{index};" + ";".join(map(str, row)) for index, row in enumerate(np.hstack([1000 * FRAME, clicks]))]
    (tmp_path / "frame.csv").write_text("\n".join(["name;x (mm);y;z;right_u;right_v;left_u;left_v", *rows]))
    graph = Graph().add("videos", "video.find_videos", folder=tmp_path).add("frames", "video.read_frames")
    graph.add("target", "calibration.read_target", path=tmp_path / "frame.csv").add("find", "calibration.find_target")
    graph.add("solve", "calibration.calibrate_from_points").add("write", "calibration.write_calibration")
    for target in ("frames.video", "target.videos", "solve.video"):
        graph.link("videos.videos", target)
    graph.link("frames.image", "find.image").link("target.clicks", "find.clicks").link("target.points", "solve.points")
    graph.link("find.keypoints", "solve.keypoints").link("solve.camera", "write.cameras").run(tmp_path / "out")
    reading = Graph().add("read", "files.read_calibration", path=tmp_path / "out/calibration.toml")
    cameras = reading.run(tmp_path / "out")["read.cameras"]
    for name, truth in truths.items():
        assert rms(project(cameras[f"take_{name}"], FRAME) - shown(truth, FRAME)) < 0.3
        assert np.linalg.norm(cameras[f"take_{name}"].position - truth.position) < 0.05


def test_a_click_on_nothing_stays_with_low_confidence_and_one_outside_is_refused():
    image = Image(pixels=np.full((60, 80, 3), 100, np.uint8))
    clicks = Keypoints(names=("a", "b"), positions=[[20, 20], [np.nan, np.nan]], confidence=[1, 0])
    found = run_node(FindTarget(), image=image, clicks=clicks)["keypoints"]
    assert found.positions[0].tolist() == [20, 20]
    assert found.confidence.tolist() == [0.2, 0]
    with pytest.raises(RunFailed, match="outside its 80x60"):
        run_node(FindTarget(), image=image, clicks=clicks.replace(positions=[[200, 20], [1, 1]]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no points"),
        ("name,x,y,z\na,1,2,3", "line 1: these are not the headings"),
        ("name,x,y,z,c_u,c_v\na,1,2,,3,4", "line 2: 'a' lacks"),
        ("name,x,y,z,c_u,c_v\na,1,2,3,3,4\na,1,2,4,,", "line 3: there is already"),
        ("name,x,y,z,c_u,c_v\na,1,2,3,3,4\nb,900,2,4,,", "Name the unit"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, text, cause):
    (tmp_path / "frame.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        ReadTarget(path=tmp_path / "frame.csv").process()
