import numpy as np
import pytest

from mocap_core import Skeleton
from mocap_core.figure import build_figure, mannequin
from mocap_core.humanoid import Build, humanoid
from tests.mocap_nodes.files.running import swaying


@pytest.mark.parametrize("factor", [0.6, 1.0])
def test_a_humanoid_stands_on_the_floor_at_its_height_and_faces_forward(factor):
    meshes = build_figure(humanoid(Build().scaled(factor)))
    heights = np.concatenate([mesh.vertices[:, 1] for mesh in meshes.values()])
    assert heights.min() == pytest.approx(0, abs=0.005)
    assert heights.max() == pytest.approx(1.75 * factor, abs=0.02)
    assert meshes["face"].vertices[:, 2].min() > 0
    assert meshes["left"].vertices[:, 0].min() > 0 > meshes["right"].vertices[:, 0].max()


def test_hands_are_flat_with_their_palms_down():
    skeleton = humanoid()
    mesh = build_figure(skeleton)["left"]
    length, thickness, width = np.ptp(mesh.vertices[mesh.joints[:, 0] == skeleton.names.index("LeftHand")], axis=0)
    assert length > width > 2.5 * thickness


def test_triangles_and_normals_face_outwards():
    for mesh in build_figure(humanoid()).values():
        first, second, third = mesh.vertices[mesh.triangles].transpose(1, 0, 2)
        faces = np.cross(second - first, third - first)
        assert np.sum(first * faces) > 0
        assert np.all(np.sum(faces * mesh.normals[mesh.triangles].sum(axis=1), axis=-1) > 0)


def test_a_skeleton_that_is_no_humanoid_gets_a_capsule_on_every_attached_bone():
    offsets = np.full((4, 3), 0.1)
    tips = np.vstack([np.full((3, 3), np.nan), offsets[:1]])
    tail = Skeleton(names=("a", "b", "c", "d"), parents=(-1, 0, 1, 2), offsets=offsets, tips=tips)
    assert set(build_figure(tail)["middle"].joints[:, 0]) == {0, 1, 2, 3}
    motion = swaying([0.0, 1.0], tail)
    translations = motion.translations.copy()
    translations[1, 2] = 1.0
    assert set(build_figure(motion.replace(translations=translations))["middle"].joints[:, 0]) == {0, 2, 3}


def test_a_humanoid_with_meaningless_names_is_dressed_like_any_other():
    named, unnamed = humanoid(), humanoid().replace(names=tuple(f"bone{index}" for index in range(22)))
    np.testing.assert_allclose(mannequin(unnamed).vertices, mannequin(named).vertices)
