import numpy as np

from graph_engine import Graph
from tests.mocap_nodes.calibration import wand_scene as scene
from tests.support.videos import write_video


def test_videos_of_a_bar_beside_a_lamp_give_a_metric_rig(tmp_path):
    random, truth = np.random.default_rng(0), scene.triangle()
    ends = scene.bars(random, 50)
    for name, camera in truth.items():
        write_video(tmp_path / f"{name}.mp4", scene.pictures(camera, ends, random), rate=scene.RATE)
    cameras = (
        Graph.load("calibrate_wand").set({"videos": tmp_path, "length": 0.5}).run(tmp_path / "out")["accept.cameras"]
    )
    focal, length = scene.bar_figures([cameras[name] for name in truth], list(truth.values()), random)
    assert focal <= 0.01
    assert length <= 0.003
    assert "Pictures with the wand" in (tmp_path / "out/report.html").read_text()
    assert (tmp_path / "out/calibration.toml").is_file()
