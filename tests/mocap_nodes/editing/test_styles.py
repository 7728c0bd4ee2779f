import json
import shutil

import numpy as np
import pytest

from graph_engine import InputError
from graph_engine.testing import run_node
from mocap_core.formats.bvh_writer import write_bvh
from mocap_nodes.editing.styles.apply_styles import EditStyle, MeasureStyle, SynthesiseStyle
from mocap_nodes.editing.styles.files import WriteStyles, load_styles
from mocap_nodes.editing.styles.learn_styles import LearnStyles
from mocap_nodes.editing.trim import Trim
from tests.support import feet
from tests.support.edits import limb_degrees, planted_styles


@pytest.fixture(scope="module")
def halves(data, tmp_path_factory):
    """Styles learnt from the first half of each Bandai Namco walk, and the second halves."""
    folder, later = tmp_path_factory.mktemp("styles"), {}
    for path in data.glob("motion/bandai_namco/*.bvh"):
        motion = feet.read(path)
        write_bvh(folder / path.name, Trim(end=motion.times[-1] / 2).process(motion), print)
        later[path.stem.split("_")[2]] = Trim(start=motion.times[-1] / 2).process(motion)
    return LearnStyles(examples=folder).process(), later


def degrees_of(motion, styles, *names):
    cycles = MeasureStyle().process(motion, styles).items
    return [np.mean([cycle.details[name] for cycle in cycles]) for name in names]


def test_coupled_styles_are_set_together_where_one_after_the_other_overshoots():
    styles, neutral, vectors = planted_styles(35)
    cycle = styles.synthesise({"one": 1, "two": 1})[0]
    assert [np.sum((cycle - neutral) * own) / np.sum(own**2) for own in vectors] == pytest.approx([1, 1], abs=1e-3)
    cycle = styles.synthesise({"one": 1})[0]
    cycle = cycle + styles.change(styles.steps({"two": 1 - styles.measure(cycle)[1]}))[0]
    assert styles.measure(cycle) == pytest.approx([1.148, 1], abs=1e-3)


@pytest.mark.parametrize(("apart", "word"), [(178, "opposite"), (6, "the same")])
def test_nearly_parallel_styles_are_refused_together_but_work_alone(apart, word):
    styles = planted_styles(apart)[0]
    with pytest.raises(InputError, match=f"'one' and 'two' are nearly {word}"):
        styles.synthesise({"one": 1, "two": 1})
    assert styles.measure(styles.synthesise({"two": 1.5})[0])[1] == pytest.approx(1.5)


def test_held_out_cycles_show_their_own_style(halves):
    styles, later = halves
    labels = {
        name: {cycle.label for cycle in MeasureStyle().process(walk, styles).items} for name, walk in later.items()
    }
    assert labels == {name: {name} for name in styles.names} | {"normal": {"neutral"}}


def test_editing_lowers_or_raises_degrees_and_the_present_one_changes_nothing(halves):
    styles, later = halves
    for degrees in ({"tired": 0.3}, {"tired": 0.5, "old": 1.0}):
        edited = EditStyle(degrees=degrees, relative=False).process(later["tired"], styles).motion
        assert degrees_of(edited, styles, *degrees) == pytest.approx(list(degrees.values()), abs=0.03)
    present = {"tired": degrees_of(later["tired"], styles, "tired")[0]}
    same = EditStyle(degrees=present, relative=False).process(later["tired"], styles).motion
    assert feet.moved_mm(later["tired"], same).max() < 1e-3


def test_a_style_does_not_reverse_a_small_arm_swing(halves, data):
    walk = feet.read(data / "motion/cmu/16_15.bvh")
    sad = EditStyle(degrees={"sad": 1}, pace=False).process(walk, halves[0]).motion
    swings = [np.diff(limb_degrees(own, "upper_arm", "hand"))[10:, 0] for own in (walk, sad)]
    assert np.corrcoef(swings)[0, 1] > 0


def test_a_made_walk_has_the_degrees_asked_for_on_another_skeleton(halves, data):
    degrees, skeleton = {"proud": 0.7, "angry": 1.2}, feet.read(data / "motion/cmu/09_02.bvh").skeleton
    made = run_node(SynthesiseStyle(degrees=degrees), styles=halves[0], skeleton=skeleton)["motion"]
    assert degrees_of(made, halves[0], *degrees) == pytest.approx([0.7, 1.2], abs=0.1)


def test_a_folders_bad_files_are_named_and_the_rest_is_learnt(data, tmp_path):
    for style in ("normal", "angry"):
        shutil.copy(data / f"motion/bandai_namco/dataset-1_walk_{style}_001.bvh", tmp_path)
    (tmp_path / "broken.bvh").write_text("HIERARCHY\nROOT")
    write_bvh(tmp_path / "pose.bvh", Trim(end=0).process(feet.read(data / "motion/cmu/09_02.bvh")), print)
    shutil.copy(data / "motion/cmu/16_01.bvh", tmp_path / "jump.bvh")
    (tmp_path / "brisk").mkdir()
    shutil.copy(data / "motion/cmu/02_02.bvh", tmp_path / "brisk")
    with pytest.warns(UserWarning, match=r"Left out|different skeletons") as caught:
        assert LearnStyles(examples=tmp_path).process().names == ("angry", "brisk")
    said = "\n".join(str(one.message) for one in caught)
    for words in (
        "Left out broken.bvh",
        "pose.bvh. The motion has only one frame",
        "jump.bvh. It has no whole cycle",
        "different skeletons",
    ):
        assert words in said


def test_the_file_comes_back_whole_and_a_newer_or_damaged_one_is_refused(tmp_path):
    styles, path = planted_styles(35)[0], tmp_path / "styles.json"
    run_node(WriteStyles(), tmp_path, styles=styles)
    assert load_styles(path).vectors == pytest.approx(styles.vectors, abs=1e-6)
    fields = json.loads(path.read_text())
    for change in ({"kinegraph_styles": 2}, {"names": ["one"]}, {"neutral": "x"}, {"vectors": [[None]]}):
        path.write_text(json.dumps(fields | change))
        with pytest.raises(InputError, match="Upgrade" if "kinegraph_styles" in change else "damaged"):
            load_styles(path)
