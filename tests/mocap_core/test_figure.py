import numpy as np
import pytest

from mocap_core.figure import build_figure
from mocap_core.humanoid import Build, humanoid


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


def test_an_unrecognised_skeleton_gets_a_capsule_on_every_attached_bone():
    skeleton = humanoid().replace(names=tuple(f"bone{index}" for index in range(22)))
    assert set(build_figure(skeleton)["middle"].joints[:, 0]) == set(range(22))
    assert 7 not in build_figure(skeleton, detached={8})["middle"].joints
