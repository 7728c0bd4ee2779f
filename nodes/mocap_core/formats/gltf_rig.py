"""Translates between a glTF's nodes, which have axes and scales of their own, and a Skeleton, whose joints have none.

A joint's world rotation in a Motion is how far its node has turned from the rest pose.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from graph_engine import InputError
from mocap_core.arrays import Floats
from mocap_core.formats.frames import distinct_names
from mocap_core.formats.gltf_file import GltfFile
from mocap_core.formats.gltf_schema import Node, Skin
from mocap_core.rotations import unit
from mocap_core.types.motion import Motion, Skeleton

MOST_JOINTS = 2000
MOST_DEPTH = 256
FARTHEST = 1e12
BOUND_TOLERANCE = 1e-3
"""How far the matrices that skin the mesh may differ, for nodes that stand in the bind pose."""


class Transform(NamedTuple):
    """A node's place within its parent. Each part may have time as a first axis."""

    translation: Floats
    rotation: Floats
    scale: Floats

    def matrix(self) -> Floats:
        """Return (..., 4, 4)."""
        matrix = np.zeros((*np.broadcast_shapes(*(part.shape[:-1] for part in self)), 4, 4))
        matrix[..., :3, :3] = Rotation.from_quat(self.rotation).as_matrix() * self.scale[..., None, :]
        matrix[..., :3, 3], matrix[..., 3, 3] = self.translation, 1.0
        return matrix


class Rig:
    """The joints of a file: those of its skins, or else its animated nodes, with any nodes between them."""

    def __init__(self, file: GltfFile) -> None:
        self._file = file
        nodes = file.document.nodes
        self.above, self.order = _tree(file)
        """Each node's parent or -1, and the nodes with parents first."""
        self.nodes = self._pick_joints()
        self.joint_of = {node: joint for joint, node in enumerate(self.nodes)}
        self.carriers = set(self.nodes)
        """The joints' nodes and all above them."""
        for node in reversed(self.order):
            if node in self.carriers and self.above[node] >= 0:
                self.carriers.add(self.above[node])
        self.transforms = [_transform(node) for node in nodes]
        self._locals = [transform.matrix() for transform in self.transforms]
        self._stated = self._chain({})
        self.rest = self._chain(self._bind_pose())
        """Every node's world matrix in the rest pose."""
        self._rest_axes = _axes(self.rest[self.nodes, :3, :3])
        parents = tuple(self.joint_of.get(self.above[node], -1) for node in self.nodes)
        places = np.vstack([self.rest[self.nodes, :3, 3], np.zeros(3)])
        tips = np.array([_tip(nodes[node]) for node in self.nodes])
        tips[[parent for parent in parents if parent >= 0]] = np.nan
        names = tuple(distinct_names(nodes[node].name or f"node_{node}" for node in self.nodes))
        self.skeleton = Skeleton(names=names, parents=parents, offsets=places[:-1] - places[list(parents)], tips=tips)

    def unbinding(self, skin: Skin) -> Floats:
        """Return a skin's inverse bind matrices (joint, 4, 4)."""
        if skin.inverse_bind_matrices is None:
            return np.tile(np.eye(4), (len(skin.joints), 1, 1))
        matrices = self._file.floats(skin.inverse_bind_matrices, "MAT4").reshape(-1, 4, 4).transpose(0, 2, 1)
        if len(matrices) < len(skin.joints):
            raise self._file.damaged(f"accessors.{skin.inverse_bind_matrices}", "a skin has more joints than matrices")
        matrices[:, 3] = 0, 0, 0, 1
        return matrices[: len(skin.joints)]

    def to_joints(self, moved: Mapping[int, Transform], frames: int) -> tuple[Floats, Floats]:
        """Return a Motion's translations and rotations, given the transforms over time of the nodes that move."""
        world = {-1: np.eye(4)}
        for node in filter(self.carriers.__contains__, self.order):
            local = moved[node].matrix() if node in moved else self._locals[node]
            world[node] = self._bounded(world[self.above[node]] @ local, node)
        matrices = np.stack([np.broadcast_to(world[node], (frames, 4, 4)) for node in self.nodes], axis=1)
        places, turns = matrices[..., :3, 3], _axes(matrices[..., :3, :3]) @ self._rest_axes.mT
        parents = np.array(self.skeleton.parents)
        back = np.where(parents[:, None, None] < 0, np.eye(3), turns[:, parents].mT)
        bones = places - np.where(parents[:, None] < 0, 0.0, places[:, parents])
        rotations = Rotation.from_matrix((back @ turns).reshape(-1, 3, 3)).as_quat().reshape(frames, -1, 4)
        return np.einsum("tjab,tjb->tja", back, bones), rotations

    def to_nodes(self, motion: Motion) -> Iterator[tuple[int, Transform]]:
        """Yield each joint's node, with the transform over time that plays a motion of this skeleton."""
        places, turns = motion.world()
        world: dict[int, Floats] = {}
        for joint, node in enumerate(self.nodes):
            parent, scale = self.above[node], self.transforms[node].scale
            above = world.get(parent, self._stated[parent] if parent >= 0 else np.eye(4))
            back = np.linalg.pinv(above[..., :3, :3])
            wanted = Rotation.from_quat(turns[:, joint]).as_matrix() @ self.rest[node, :3, :3]
            rotation = Rotation.from_matrix(_axes(back @ wanted * np.sign(scale))).as_quat()
            own = Transform((back @ (places[:, joint] - above[..., :3, 3])[..., None])[..., 0], rotation, scale)
            world[node] = above @ own.matrix()
            yield node, own

    def _pick_joints(self) -> list[int]:
        document, above = self._file.document, self.above
        listed = [node for skin in document.skins for node in skin.joints]
        if not listed:
            moving = {channel.target.node for animation in document.animations for channel in animation.channels}
            for node in self.order:
                if node in moving or (above[node] in moving and document.nodes[node].mesh is None):
                    moving.add(node)
                    listed.append(node)
        if not listed:
            raise InputError(f"{self._file.path} has no skeleton. Rig it, and export it with its skin or animation.")
        joints: dict[int, None] = {}
        wanted, under_joint = set(listed), set()
        for node in self.order:
            if above[node] in wanted or above[node] in under_joint:
                under_joint.add(node)
        for node in listed:
            line = [node]
            while line[-1] in under_joint and line[-1] not in joints:
                line.append(above[line[-1]])
            joints |= dict.fromkeys(reversed(line))
        if len(joints) > MOST_JOINTS:
            raise self._file.too_large(f"{MOST_JOINTS} joints")
        return list(joints)

    def _chain(self, placed: Mapping[int, Floats]) -> Floats:
        """Return all nodes' world matrices: as given for some, and by the file's transforms for the others."""
        world = np.tile(np.eye(4), (len(self.above) + 1, 1, 1))
        for node in self.order:
            world[node] = self._bounded(placed.get(node, world[self.above[node]] @ self._locals[node]), node)
        return world[:-1]

    def _bind_pose(self) -> dict[int, Floats]:
        """Return the joints' world matrices in the mesh's own pose, if the file leaves its nodes in some other."""
        skin = max(self._file.document.skins, key=lambda skin: len(skin.joints), default=None)
        if skin is None or skin.inverse_bind_matrices is None:
            return {}
        unbind, top = self.unbinding(skin), int(np.argmin([self.joint_of[node] for node in skin.joints]))
        skinning = self._stated[list(skin.joints)] @ unbind
        if np.allclose(skinning, skinning[top], atol=BOUND_TOLERANCE) or np.abs(np.linalg.det(unbind)).min() < 1e-30:
            return {}
        # The mesh may have any axes and unit. The first joint tells them, once its own tilt is rounded away.
        quarter_turns, linear = Rotation.create_group("O").as_matrix().round(), skinning[top, :3, :3]
        nearest = quarter_turns[np.argmax(np.sum(quarter_turns * _axes(linear), axis=(1, 2)))]
        bound = np.linalg.inv(unbind)
        bound[:, :3] = nearest @ _axes(linear).T @ linear @ bound[:, :3]
        bound[:, :3, 3] += self._stated[skin.joints[top], :3, 3] - bound[top, :3, 3]
        return dict(zip(skin.joints, bound))

    def _bounded(self, matrices: Floats, node: int) -> Floats:
        if not np.abs(matrices).max() < FARTHEST:
            raise self._file.damaged(f"nodes.{node}", "its place or its size is absurd")
        return matrices


def _tree(file: GltfFile) -> tuple[list[int], list[int]]:
    nodes = file.document.nodes
    above = [-1] * len(nodes)
    for parent, node in enumerate(nodes):
        for child in node.children:
            if above[child] >= 0:
                raise file.damaged(f"nodes.{child}", "it has two parents")
            above[child] = parent
    order, waiting = [], [(node, 0) for node in reversed(range(len(nodes))) if above[node] < 0]
    while waiting:
        index, depth = waiting.pop()
        if depth > MOST_DEPTH:
            raise file.too_large(f"{MOST_DEPTH} levels of nodes")
        order.append(index)
        waiting += [(child, depth + 1) for child in reversed(nodes[index].children)]
    if len(order) < len(nodes):
        raise file.damaged(f"nodes.{min(set(range(len(nodes))) - set(order))}", "it hangs from a cycle of nodes")
    return above, order


def _transform(node: Node) -> Transform:
    if node.matrix is None:
        rotation = node.rotation if np.linalg.norm(node.rotation) > 1e-6 else (0.0, 0.0, 0.0, 1.0)
        return Transform(np.array(node.translation), np.array(rotation), np.array(node.scale))
    matrix = np.reshape(node.matrix, (4, 4)).T
    axes = _axes(matrix[:3, :3])
    return Transform(matrix[:3, 3], Rotation.from_matrix(axes).as_quat(), np.diag(axes.T @ matrix[:3, :3]))


def _axes(linear: Floats) -> Floats:
    """Return the rotations in matrices (..., 3, 3) that may also scale or mirror. A collapsed one gives no rotation."""
    first = unit(linear[..., 0])
    normal = np.cross(first, unit(linear[..., 1]))
    third = unit(normal)
    collapsed = np.minimum(np.abs(normal).max(axis=-1), np.abs(linear[..., :2]).max(axis=-2).min(axis=-1) * 1e9) < 1e-6
    return np.where(collapsed[..., None, None], np.eye(3), np.stack([first, np.cross(third, first), third], axis=-1))


def _tip(node: Node) -> list[float]:
    """glTF has no bone ends, so Kinegraph's files keep them among a node's extras."""
    match node.extras:
        case {"tip": [float(x), float(y), float(z)]} if all(abs(part) < FARTHEST for part in (x, y, z)):
            return [x, y, z]
    return [0.0, 0.0, 0.0]
