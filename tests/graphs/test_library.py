import csv
import shutil

import numpy as np
import pytest

from graph_engine import Graph, RunFailed
from mocap_core.formats.bvh_writer import write_bvh
from tests.gltf_validator.validate import validate
from tests.mocap_nodes.library import cmu

AWKWARD = "=1+1 & 'walk', été.bvh"


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_segment_finds_the_published_cuts_and_the_actions_that_come_back(data, tmp_path):
    Graph.load("segment").set({"motion": data / "motion/cmu/86_01.bvh", "clips": True}).run(tmp_path)
    rows = rows_of(tmp_path / "segments.csv")
    assert list(rows[0]) == ["start", "end", "label"]
    cuts = [float(row["start"]) for row in rows[1:]]
    assert cmu.found(cuts, cmu.TRUE_CUTS) >= max(5, len(cuts) - 1)
    assert [row["label"][-1] for row in rows] == list("1213143")
    assert len(list(tmp_path.glob("clips/*.bvh"))) == 7
    assert "action 4" in (tmp_path / "segments.html").read_text(encoding="utf-8")


def test_key_frames_writes_its_keys_and_a_valid_gltf(data, tmp_path):
    Graph.load("key_frames").set({"motion": data / "motion/cmu/16_05.bvh", "count": 9}).run(tmp_path)
    frames = [int(row["frame"]) for row in rows_of(tmp_path / "keys.csv")]
    assert (len(frames), frames[0], frames[-1]) == (9, 0, 294)
    assert validate(tmp_path / "motion.glb")["issues"]["numErrors"] == 0
    assert "worst error" in (tmp_path / "keys.html").read_text(encoding="utf-8")


@pytest.fixture
def project(data, tmp_path):
    takes = tmp_path / "project/takes"
    (takes / "old").mkdir(parents=True)
    shutil.copy(data / "motion/cmu/16_21.bvh", takes / AWKWARD)
    for name in ("cmu/16_01", "cmu/09_01", "cmu/16_35", "dialects/zup_mixed_orders", "dialects/xsens_style"):
        shutil.copy(data / f"motion/{name}.bvh", takes / "old")
    return takes.parent


def indexed(project, **parameters):
    result = Graph.load("index_takes").set({"takes": project / "takes", **parameters}).run(project / "out")
    return result["index.motion_index"]


def searched(project, motion):
    Graph.load("search_takes").set({"index": project / "out/index.npz", "motion": motion}).run(project / "out")
    return rows_of(project / "out/hits.csv")


def test_bad_files_are_named_and_the_rest_is_found_after_the_folder_moves(data, project):
    write_bvh(project / "takes/pose.bvh", cmu.part(cmu.clip(data, "16_21"), slice(1)), print)
    (project / "takes/notes.bvh").write_text("<b>Tuesday</b>")
    (project / "takes/empty.glb").touch()
    (project / "takes/prop.bvh").write_text(
        "HIERARCHY\nROOT Door\n{\nOFFSET 0 0 0\nCHANNELS 3 Zrotation Xrotation Yrotation\n"
        "End Site\n{\nOFFSET 0 170 0\n}\n}\nMOTION\nFrames: 2\nFrame Time: 0.1\n0 0 0\n0 0 9\n"
    )
    walk = cmu.clip(data, "16_35")
    point = walk.replace(
        skeleton=walk.skeleton.replace(offsets=0 * walk.skeleton.offsets), translations=0 * walk.translations
    )
    write_bvh(project / "takes/zero.bvh", point, print)
    index = indexed(project)
    reasons = dict(index.left_out)
    assert (len(index.clips), sorted(reasons)) == (6, ["empty.glb", "notes.bvh", "pose.bvh", "prop.bvh", "zero.bvh"])
    assert "only one frame" in reasons["pose.bvh"]
    assert "not a known humanoid" in reasons["prop.bvh"]
    assert "no length" in reasons["zero.bvh"]
    moved = project.rename(project.with_name("moved"))
    first, *others = searched(moved, data / "motion/cmu/16_23.bvh")
    assert (first["file"], first["path"], len(others)) == ("'" + AWKWARD, str(moved / "takes" / AWKWARD), 5)
    for name in ("index.html", "hits.html"):
        page = (moved / "out" / name).read_text(encoding="utf-8")
        assert "=1+1 &amp; &#x27;walk&#x27;, été.bvh" in page
        assert "<b>Tuesday" not in page


def test_an_earlier_index_follows_added_changed_and_removed_takes(data, project):
    before, earlier = indexed(project), {"earlier": project / "out/index.npz"}
    assert indexed(project, **earlier).clips == before.clips
    shutil.copy(data / "motion/cmu/16_05.bvh", project / "takes/a leap.bvh")
    grown = indexed(project, **earlier)
    assert grown.clips[:-1] == before.clips
    assert np.array_equal(grown.tree.leaves[:-1], before.tree.leaves)
    assert searched(project, data / "motion/cmu/16_06.bvh")[0]["file"] == "a leap.bvh"
    (project / "takes/a leap.bvh").replace(project / "takes/old/09_01.bvh")
    assert len(indexed(project, **earlier).clips) == 6
    assert searched(project, data / "motion/cmu/16_06.bvh")[0]["file"] == "old/09_01.bvh"


def test_an_action_is_found_inside_a_long_take(data, project):
    shutil.copy(data / "motion/cmu/86_01.bvh", project / "takes")
    indexed(project, longest=10)
    hit = searched(project, data / "motion/cmu/17_10.bvh")[0]
    assert hit["file"] == "86_01.bvh"
    assert float(hit["start"]) in [pytest.approx(cmu.TRUE_CUTS[punch], abs=0.5) for punch in (2, 5)]


def test_a_folder_with_no_take_says_what_it_wants(tmp_path):
    with pytest.raises(RunFailed, match=r"holds no take.*\.bvh"):
        Graph.load("index_takes").set({"takes": tmp_path}).run(tmp_path / "out")
