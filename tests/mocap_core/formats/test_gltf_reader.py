import json
import random
import tracemalloc
import warnings

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from mocap_core.formats.gltf import write_glb
from mocap_core.formats.gltf_reader import read_character, read_gltf
from tests.gltf_validator.validate import validate
from tests.mocap_core.formats.gltf_files import Sketch
from tests.mocap_nodes.files.running import swaying
from tests.support.fuzz import fuzz
from tests.support.gltf_player import play_glb

STILL, QUARTER = [0, 0, 0, 1], [0, 0, 0.5**0.5, 0.5**0.5]


def ignore(message):
    pass


def hand(path):
    motion = read_gltf(path, pytest.fail)
    return motion.times, motion.world()[0][:, motion.skeleton.names.index("hand")]


def turning():
    return Sketch().skinned().animate(1, "rotation", [0, 1], [STILL, QUARTER])


def read_both(path):
    motion, character = read_gltf(path, ignore), read_character(path, ignore)
    assert np.isfinite(motion.world()[0]).all() and np.isfinite(character.vertices).all()
    assert np.all(np.diff(motion.times) > 0)
    return motion, character


@pytest.mark.parametrize("name", ["CesiumMan.glb", "CesiumMan.gltf"])
def test_cesium_man_reads_as_an_independent_reader_plays_it(data, name):
    folder = data / "meshes/cesium_man"
    truth, (motion, character) = play_glb(folder / "CesiumMan.glb"), read_both(folder / name)
    assert motion.skeleton.names == character.skeleton.names == tuple(truth.joints)
    np.testing.assert_allclose(motion.times, truth.times, atol=1e-5)
    places = np.stack([matrices[:, :3, 3] for matrices in truth.joints.values()], axis=1)
    np.testing.assert_allclose(motion.world()[0], places, atol=1e-5)
    np.testing.assert_allclose(character.skin(motion.at(20)), truth.vertices[20], atol=1e-4)
    assert len(character.triangles) == 4672
    red, green, blue = character.colours.astype(int).T
    assert (blue > red + 60).any() and (green > blue + 60).any()


def test_a_character_is_written_back_with_its_mesh_and_texture(data, tmp_path):
    folder = data / "meshes/cesium_man"
    character = read_character(folder / "CesiumMan.gltf", pytest.fail)
    motion = swaying([0.0, 0.3, 0.6], character.skeleton)
    write_glb(tmp_path / "a.glb", motion, pytest.fail, character)
    assert (folder / "CesiumMan_img0.jpg").read_bytes() in (tmp_path / "a.glb").read_bytes()
    # The original has that warning too, and its own animation's keys are now unused.
    codes = {message["code"] for message in validate(tmp_path / "a.glb")["issues"]["messages"]}
    assert codes <= {"NODE_SKINNED_MESH_NON_ROOT", "UNUSED_OBJECT"}
    np.testing.assert_allclose(play_glb(tmp_path / "a.glb").vertices[2], character.skin(motion.at(2)), atol=1e-4)
    with pytest.raises(InputError, match="not of the character's skeleton"):
        write_glb(tmp_path / "b.glb", swaying([0.0]), pytest.fail, character)


@pytest.mark.parametrize("times", [np.arange(50) / 59.94, [0, 0.1, 0.35, 1.0], [0.0]])
def test_a_round_trip_keeps_names_order_timing_and_joints(tmp_path, times):
    motion = swaying(times)
    motion = motion.replace(skeleton=motion.skeleton.replace(names=("腰 a:b", *motion.skeleton.names[1:])))
    write_glb(tmp_path / "é 骨.glb", motion, pytest.fail)
    back = read_gltf(tmp_path / "é 骨.glb", pytest.fail)
    assert (back.skeleton.names, back.skeleton.parents) == (motion.skeleton.names, motion.skeleton.parents)
    np.testing.assert_allclose(back.times, times, atol=1e-7)
    np.testing.assert_allclose(back.world()[0], motion.world()[0], atol=1e-5)
    np.testing.assert_allclose(back.skeleton.tips, motion.skeleton.tips)


def test_steps_and_splines_are_sampled_between_their_keys(tmp_path):
    times, places = hand(Sketch().animate(2, "translation", [0, 1], [[1, 0, 0], [3, 0, 0]], "STEP").save(tmp_path))
    assert times == pytest.approx(np.arange(31) / 30)
    assert places[:, 0] == pytest.approx([1] * 30 + [3])
    values, slopes = np.random.default_rng(0).normal(size=(2, 3, 3))
    keys = np.stack([slopes, values, slopes], axis=1).reshape(-1, 3)
    times, places = hand(Sketch().animate(2, "translation", [0, 0.5, 2], keys, "CUBICSPLINE").save(tmp_path))
    assert len(times) == 61
    np.testing.assert_allclose(places, CubicHermiteSpline([0, 0.5, 2], values, slopes)(times), atol=1e-5)


def test_curves_with_other_keys_turn_evenly_the_short_way_and_hold_their_ends(tmp_path):
    sketch = Sketch().animate(1, "rotation", [0, 1], [STILL, np.negative(QUARTER)])
    times, places = hand(sketch.animate(0, "translation", [0.5, 2], [[0, 0, 0], [0, 0, 3]]).save(tmp_path))
    angles = np.minimum(times, 1) * np.pi / 2
    np.testing.assert_allclose(places, np.c_[np.cos(angles), np.sin(angles), 2 * np.maximum(times - 0.5, 0)], atol=1e-5)


def test_strided_normalised_and_sparse_accessors(tmp_path):
    sketch = Sketch()
    turns = sketch.array(np.round(32767 * np.array([STILL, QUARTER])), "int16", padding=4, normalized=True)
    values = {"bufferView": sketch.view(np.float32([0, 0, 5]).tobytes())}
    sparse = {"count": 1, "indices": {"bufferView": sketch.view(b"\1"), "componentType": 5121}, "values": values}
    sketch["accessors"].append({"componentType": 5126, "count": 2, "type": "VEC3", "sparse": sparse})
    sketch.animate(1, "translation", [0, 1], len(sketch["accessors"]) - 1).animate(1, "rotation", [0, 1], turns)
    np.testing.assert_allclose(hand(sketch.save(tmp_path))[1], [[1, 0, 0], [0, 1, 5]], atol=1e-4)


@pytest.mark.parametrize("scale", [(0.01, 0.01, 0.01), (-2, 2, 2)])
def test_scaled_or_mirrored_parents_and_matrices_read_and_write_back(tmp_path, scale):
    sketch, top = Sketch().skinned(), np.eye(4)
    top[:3, :3], top[:3, 3] = Rotation.from_rotvec([1, 2, 3]).as_matrix() * scale, (1, 2, 3)
    sketch["nodes"][0]["matrix"] = top.T.ravel().tolist()
    sketch["nodes"][2] = {"name": "hand", "matrix": [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 1, 0, 0, 1]}
    motion, character = read_both(sketch.animate(1, "rotation", [0, 1], [STILL, QUARTER]).save(tmp_path))
    truth = (np.array([[0, 0, 0, 1], [-0.2, 1, 0, 1], [0, 2, 0, 1]]) @ top.T)[:, :3]
    np.testing.assert_allclose(character.skin(motion.at(1)), truth, atol=1e-5)
    assert character.colours.tolist() == [[255, 0, 0]] * 3
    other = swaying([0.0, 1.0], character.skeleton)
    write_glb(tmp_path / "b.glb", other, pytest.fail, character)
    assert validate(tmp_path / "b.glb")["issues"]["numErrors"] == 0
    np.testing.assert_allclose(play_glb(tmp_path / "b.glb").vertices[1], character.skin(other.at(1)), atol=1e-5)


def test_nodes_that_are_saved_in_some_pose_rest_in_the_meshs_own(tmp_path):
    sketch = turning()
    sketch["nodes"][1]["rotation"], sketch["nodes"][2]["rotation"] = [0, 0, 0.1, 0.99**0.5], QUARTER
    motion, character = read_both(sketch.save(tmp_path))
    np.testing.assert_allclose(character.vertices, [[0, 0, 0], [1, 0.2, 0], [2, 0, 0]], atol=1e-6)
    np.testing.assert_allclose(character.skin(motion.at(0))[2], [1, 1, 0], atol=1e-6)


def test_nodes_between_joints_and_rigid_meshes_on_them_are_kept(tmp_path):
    sketch = turning()
    sketch["nodes"][1]["children"] = [4]
    sketch["nodes"].append({"name": "link", "children": [2], "mesh": 0})
    character = read_character(sketch.save(tmp_path), pytest.fail)
    assert character.skeleton.names == ("arm", "link", "hand")
    assert character.joints[:3, 0].tolist() == [1, 1, 1] and len(character.triangles) == 2


def test_an_animation_is_chosen_by_name_and_a_file_with_no_skin_has_its_moving_nodes_as_joints(tmp_path):
    sketch, said = Sketch().animate(1, "rotation", [0, 1], [STILL, QUARTER]), []
    sketch["animations"].append({"name": "wave", "channels": [], "samplers": []})
    del sketch.animate(1, "rotation", [0, 3], [STILL, QUARTER])["skins"]
    path = sketch.save(tmp_path)
    assert read_gltf(path, said.append).skeleton.names == ("arm", "hand")
    assert "2 animations" in said[0] and read_gltf(path, pytest.fail, "wave").times[-1] == 3
    with pytest.raises(InputError, match="Did you mean 'wave'"):
        read_gltf(path, ignore, "wav")


def test_only_files_in_its_own_folder_are_read(tmp_path):
    sketch, folder = turning(), tmp_path / "model"
    folder.mkdir()
    for place in (tmp_path / "out.bin", folder / "a b.bin"):
        place.write_bytes(sketch.content)
    (folder / "link.bin").symlink_to(tmp_path / "out.bin")
    assert hand(sketch.save(folder, "a%20b.bin"))[1][1] == pytest.approx([0, 1, 0], abs=1e-6)
    outside = tmp_path / "out.bin"
    for uri in ("../out.bin", "..%2Fout.bin", "..\\out.bin", str(outside), outside.as_uri(), "link.bin"):
        with pytest.raises(InputError, match="outside the file's folder"):
            read_gltf(sketch.save(folder, uri), ignore)
    with pytest.raises(InputError, match=r"gone\.bin is missing"):
        read_gltf(sketch.save(folder, "gone.bin"), ignore)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda file: file["nodes"][2].update(children=[0]), r"nodes\.0: it hangs from a cycle"),
        (lambda file: file["nodes"][2].update(children=[1]), r"nodes\.1: it has two parents"),
        (lambda file: file["nodes"][2].update(children=[9]), r"nodes\.2\.children\.0: it points past the end"),
        (lambda file: file.update(nodes=[{"children": [n + 1]} for n in range(999)] + [{}]), "256 levels"),
        (lambda file: file["accessors"][-1].update(count=10**6), "runs past the end"),
        (lambda file: file["accessors"][-1].update(count=2**31, bufferView=None), "60,000,000 numbers"),
        (lambda file: file.animate(2, "scale", [0, 1e9], np.eye(3)[:2], "STEP"), "frames of this skeleton"),
        (lambda file: file.animate(2, "scale", [1, 0], np.ones((2, 3))), "go back"),
        (lambda file: file.update(extensionsRequired=["KHR_draco_mesh_compression"]), "without compression"),
        (lambda file: file["asset"].update(version="1.0"), "as glTF 2.0"),
        (lambda file: file.update(skins=[], animations=[], nodes=[{}]), "has no skeleton"),
    ],
)
def test_damaged_and_absurd_files_are_refused_in_little_memory(tmp_path, damage, message):
    sketch = turning()
    damage(sketch)
    path = sketch.save(tmp_path)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=rf"a\.gltf.*{message}"):
            read_both(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("text", ["[" * 100_000, "[" + "[]," * 2_000_000, "", "3"], ids=len)
def test_json_that_is_no_document_is_refused(tmp_path, text):
    (tmp_path / "a.gltf").write_text(text)
    with pytest.raises(InputError, match=r"a\.gltf"):
        read_gltf(tmp_path / "a.gltf", ignore)


def test_random_damage_to_text_or_bytes_gives_sound_values_or_a_clear_error(tmp_path):
    assert 0.3 < fuzz(tmp_path / "a.gltf", turning().text(), read_both, rounds=150) < 1
    packed = read_character(turning().save(tmp_path), ignore).source.tobytes()
    assert 0.3 < fuzz(tmp_path / "a.glb", packed, read_both, rounds=200) < 1


def test_random_values_in_valid_json_give_sound_values_or_a_clear_error(tmp_path):
    dice, path, refused = random.Random(0), tmp_path / "a.gltf", 0
    junk = [None, 0, 1, 2, 3, -1, 1e-30, 1e8, 2**32, "x", "1", [], {}, [0], [0, 0, 0], [0] * 4, True, 5121, "VEC4"]
    for _ in range(300):
        document = json.loads(turning().text())
        holders = [document]
        for holder in holders:
            items = holder.values() if isinstance(holder, dict) else holder
            holders += [item for item in items if isinstance(item, dict | list)]
        for holder in dice.sample(holders, dice.randint(1, 2)):
            holder[dice.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))] = dice.choice(junk)
        path.write_text(json.dumps(document))
        try:
            with warnings.catch_warnings(action="error"):
                motion, character = read_both(path)
                write_glb(tmp_path / "b.glb", motion, ignore, character)
        except InputError as error:
            assert "a.gltf" in str(error)
            refused += 1
    assert 100 < refused < 300
