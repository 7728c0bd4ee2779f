import numpy as np
import pytest

from graph_engine import Graph
from tests.support.projected import cmu_limbs, project_into, spoil, write_openpose
from tests.support.truth import LIMBS, POSE2SIM_LIMBS, errors_mm, read_trc


def run(out, **values):
    return Graph.load("keypoints").set(values).run(out)


@pytest.mark.parametrize("clip", ["02_01", "02_04", "05_11", "09_01", "135_07", "14_20", "16_17", "17_10"])
def test_spoilt_projections_of_real_motion_come_back_within_8_mm(clip, data, tmp_path):
    calibration, truth = data / "video/balance_4cam/Calib_qualisys.toml", cmu_limbs(data / f"motion/cmu/{clip}.bvh")
    write_openpose(tmp_path / "in", spoil(project_into(calibration, truth)))
    result = run(tmp_path, keypoints=tmp_path / "in", calibration=calibration, layout="coco_17", fps=60)
    assert not any("bumped" in text for text in result.warnings)
    errors = errors_mm(read_trc(tmp_path / "points.trc", LIMBS), truth, align=True)
    print(f"{clip}: mean {errors.mean():.1f} mm, 99th percentile {np.percentile(errors, 99):.1f} mm")
    assert errors.mean() < 8
    assert np.percentile(errors, 99) < 30


def test_real_openpose_with_a_bystander_agrees_with_the_reference(data, tmp_path):
    take = data / "video/balance_4cam"
    run(tmp_path, keypoints=take / "openpose", calibration=take / "Calib_qualisys.toml", layout="body_25b", fps=60)
    errors = errors_mm(
        read_trc(tmp_path / "points.trc", LIMBS), read_trc(take / "reference_filtered.trc", POSE2SIM_LIMBS), align=True
    )
    print(f"mean {errors.mean():.1f} mm")
    assert errors.mean() < 25


def test_a_fly_gets_points_and_a_report_but_no_skeleton(data, tmp_path):
    take = data / "video/fly_3cam_keypoints"
    result = run(tmp_path, keypoints=take, calibration=take / "calibration.toml", fps=300)
    assert [path.name for path in result.files] == ["points.trc", "report.html"]
    assert np.isfinite(result["smooth.point_tracks"].positions).mean() > 0.97
    assert any("no skeleton" in warning for warning in result.warnings)


def test_two_people_give_two_takes_with_no_switch_and_no_bystander(data, tmp_path):
    take = data / "video/two_people_4cam"
    folder = take / "keypoints_only"
    run(tmp_path, keypoints=folder, calibration=take / "Calib_qualisys.toml", layout="body_25b", fps=60)
    assert sorted(path.name for path in tmp_path.glob("*.bvh")) == ["motion.bvh", "motion_2.bvh"]
    found = np.concatenate([read_trc(tmp_path / name, LIMBS) for name in ("points.trc", "points_2.trc")], axis=1)
    references = [read_trc(folder / f"reference_P{person}.trc", POSE2SIM_LIMBS) for person in (2, 1)]
    errors = errors_mm(found, np.concatenate(references, axis=1), align=True).reshape(100, 2, 12).mean(axis=2)
    print(f"means {errors.mean(axis=0).round(1)} mm, worst frames {errors.max(axis=0).round(1)} mm")
    assert errors.max() < 60


def test_a_camera_that_is_bumped_during_the_take_is_named_with_the_time(data, tmp_path):
    calibration, truth = data / "video/balance_4cam/Calib_qualisys.toml", cmu_limbs(data / "motion/cmu/17_10.bvh", 4)
    pixels = spoil(project_into(calibration, truth))
    pixels[2, 160:] += 30, 25
    write_openpose(tmp_path / "in", pixels)
    result = run(tmp_path, keypoints=tmp_path / "in", calibration=calibration, layout="coco_17", fps=60)
    assert any("cam_03 stops agreeing with the other cameras at about 2.6 s" in text for text in result.warnings)
    assert errors_mm(read_trc(tmp_path / "points.trc", LIMBS), truth, align=True).mean() < 12
