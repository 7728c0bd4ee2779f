import csv

import pytest

from graph_engine import Graph, RunFailed
from mocap_nodes.simulation.perform_exercises import PerformExercises
from tests.mocap_nodes.simulation.stage import film, front_camera
from tests.support.videos import write_video


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_demo_praises_what_is_done_well_and_corrects_what_is_not(tmp_path):
    result = Graph.load("workout_demo").run(tmp_path, keep=["instructor.image"])
    assert [row["label"] for row in rows(tmp_path / "moves.csv")] == [
        move.label for move in result["pupil.segments"].items
    ]
    assert [(row["kind"], row["move"]) for row in rows(tmp_path / "comments.csv")] == [
        ("welcome", ""),
        *(("move", "left_raise"), ("praise", "left_raise")),
        *(("move", "squat"), ("correction", "squat"), ("correction", "squat")),
        *(("move", "jumping_jack"), ("praise", "jumping_jack")),
        ("goodbye", ""),
    ]
    [screens] = result["instructor.image"].values()
    assert [screens[frame][1].pixels.any() for frame in (0, len(screens) // 2, -1)] == [False, True, False]


def record(path, *script, **parameters):
    motion, labels = PerformExercises(script=script, rate=12, **parameters).process()
    camera = front_camera(width=320, height=240, elevation=0.95, aim=1.15, field_of_view=44)
    write_video(path, (shot.image.pixels for _, shot in film(camera, motion, markers={})), rate=12)
    return labels.items


def test_moves_learnt_from_one_video_coach_another_until_the_pupil_walks_out(tmp_path):
    labels = record(tmp_path / "lesson.mp4", "away", "stand", "fan", "squat", "fan")
    (tmp_path / "lesson.csv").write_text(
        "start,end,label\n" + "".join(f"{x.start},{x.end},{x.label}\n" for x in labels)
    )
    Graph.load("learn_moves").set({"video": tmp_path / "lesson.mp4", "labels": tmp_path / "lesson.csv"}).run(tmp_path)

    record(tmp_path / "pupil.mp4", "away", "stand", "fan", "fan", "away", height=1.6, seed=5)
    script = tmp_path / "plan.toml"
    script.write_text('[[moves]]\nname = "fan"\nseconds = 20\n[comments]\npraise = ["Bravo"]\n')
    graph = Graph.load("workout").set({"video": tmp_path / "pupil.mp4", "model": tmp_path / "moves.npz"})
    graph.set({"script": script, "coach.praise_every": 2}).run(tmp_path)
    assert [row["label"] for row in rows(tmp_path / "moves.csv")] == ["fan", "fan"]
    assert "Bravo" in [row["label"] for row in rows(tmp_path / "comments.csv")]
    [left] = [float(row["start"]) for row in rows(tmp_path / "states.csv") if row["label"] == "PreClosing"]
    assert 8 < left <= 9

    script.write_text('[[moves]]\nname = "squats"\nseconds = 20\n')
    with pytest.raises(RunFailed, match=r"'squats', which was not learnt\. Did you mean 'squat'"):
        graph.run(tmp_path)
