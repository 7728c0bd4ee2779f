"""Gathers the meshes that a glTF's joints move into one, with a colour at each vertex."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Floats, Ints, Pixels
from mocap_core.formats.gltf_file import GltfFile
from mocap_core.formats.gltf_rig import Rig
from mocap_core.formats.gltf_schema import Primitive
from mocap_core.formats.meshes import GAMMA, to_pixels

MOST_VERTICES = 1_000_000
MOST_TRIANGLES = 2_000_000
MOST_PIECES = 2000
MOST_TEXELS = 8192**2
"""A larger picture stays in the file, but gives the vertices no colour."""
KEPT_TEXELS_ACROSS = 512
INFLUENCES = 8
_TRIANGLES, _STRIP, _FAN = 4, 5, 6


class Skin(NamedTuple):
    """The fields of a Character that describe its mesh."""

    vertices: Floats
    triangles: Ints
    colours: Pixels
    joints: Ints
    weights: Floats


def read_skin(file: GltfFile, rig: Rig) -> Skin | None:
    """Return the skinned meshes, and the rigid ones that hang from joints, in the rest pose. None if there are none."""
    file.refuse_compression("draco")
    pieces, count, triangles = [], 0, 0
    for piece in _pieces(file, rig):
        pieces.append(piece._replace(triangles=piece.triangles + count))
        count += len(piece.vertices)
        if (triangles := triangles + len(piece.triangles)) > MOST_TRIANGLES:
            raise file.too_large(f"{MOST_TRIANGLES:,} triangles")
    if not pieces:
        return None
    skin = Skin(*map(np.concatenate, zip(*pieces)))
    used = skin.weights.any(axis=0)
    return skin._replace(joints=skin.joints[:, used], weights=skin.weights[:, used])


def _pieces(file: GltfFile, rig: Rig) -> Iterator[Skin]:
    document, painter = file.document, _Painter(file)
    carrier, vertices, pieces = {-1: -1}, 0, 0
    for index in rig.order:
        node = document.nodes[index]
        carrier[index] = rig.joint_of.get(index, carrier[rig.above[index]])
        if node.mesh is None or (node.skin is None and carrier[index] < 0):
            continue
        for number, primitive in enumerate(document.meshes[node.mesh].primitives):
            if (pieces := pieces + 1) > MOST_PIECES:
                raise file.too_large(f"{MOST_PIECES:,} pieces of mesh")
            if "POSITION" not in primitive.attributes or primitive.mode not in (_TRIANGLES, _STRIP, _FAN):
                continue
            place = f"meshes.{node.mesh}.primitives.{number}"
            counts = {document.accessors[accessor].count for accessor in primitive.attributes.values()}
            if len(counts) > 1:
                raise file.damaged(place, "its attributes differ in length")
            if (vertices := vertices + (count := counts.pop())) > MOST_VERTICES:
                raise file.too_large(f"{MOST_VERTICES:,} vertices")
            if node.skin is None:
                owners, matrices = np.array([carrier[index]]), rig.rest[[index]]
            else:
                skin = document.skins[node.skin]
                owners = np.array([rig.joint_of[joint] for joint in skin.joints])
                matrices = rig.rest[list(skin.joints)] @ rig.unbinding(skin)
            slots, weights = _influences(file, primitive, count, skinned=node.skin is not None)
            if slots.max() >= len(owners):
                raise file.damaged(place, "a vertex follows a joint that its skin does not have")
            points = np.column_stack([file.floats(primitive.attributes["POSITION"], "VEC3"), np.ones(count)])
            placed = np.zeros((count, 3))
            for slot, weight in zip(slots.T, weights.T):
                placed += np.einsum("v,vab,vb->va", weight, matrices[slot, :3], points)
            triangles = _triangles(file, primitive, count, place)
            yield Skin(placed, triangles, painter.colours(primitive, count), owners[slots], weights)


def _influences(file: GltfFile, primitive: Primitive, count: int, *, skinned: bool) -> tuple[Ints, Floats]:
    slots, weights = np.zeros((count, INFLUENCES), np.int64), np.zeros((count, INFLUENCES))
    for group in range(INFLUENCES // 4 if skinned else 0):
        named = [primitive.attributes.get(f"{name}_{group}") for name in ("JOINTS", "WEIGHTS")]
        if named[0] is not None and named[1] is not None:
            slots[:, 4 * group :][:, :4] = file.indices(named[0], "VEC4")
            weights[:, 4 * group :][:, :4] = np.maximum(file.floats(named[1], "VEC4"), 0)
    weights[~weights.any(axis=1), 0] = 1.0
    return slots * (weights > 0), weights / weights.sum(axis=1, keepdims=True)


def _triangles(file: GltfFile, primitive: Primitive, count: int, place: str) -> Ints:
    if primitive.indices is not None and file.document.accessors[primitive.indices].count > 3 * MOST_TRIANGLES:
        raise file.too_large(f"{MOST_TRIANGLES:,} triangles")
    corners = np.arange(count) if primitive.indices is None else file.indices(primitive.indices, "SCALAR")[:, 0]
    if corners.max() >= count:
        raise file.damaged(place, "a triangle uses a vertex that does not exist")
    if primitive.mode == _TRIANGLES:
        return corners[: len(corners) // 3 * 3].reshape(-1, 3)
    first = np.arange(len(corners) - 2)
    if primitive.mode == _FAN:
        return corners[np.column_stack([first + 1, first + 2, 0 * first])]
    return corners[np.column_stack([first, first + 1 + first % 2, first + 2 - first % 2])]


class _Painter:
    """Looks up base colours, decoding each picture once."""

    def __init__(self, file: GltfFile) -> None:
        self._file = file
        self._pictures: dict[int, Pixels | None] = {}
        self._texels_left = 8 * MOST_TEXELS

    def colours(self, primitive: Primitive, count: int) -> Pixels:
        file, attributes = self._file, primitive.attributes
        linear = file.floats(attributes["COLOR_0"], "VEC3", "VEC4")[:, :3] if "COLOR_0" in attributes else 1.0
        material = None if primitive.material is None else file.document.materials[primitive.material]
        if surface := material and material.pbr_metallic_roughness:
            linear = linear * np.array(surface.base_color_factor[:3])
            if (use := surface.base_color_texture) and (name := f"TEXCOORD_{use.tex_coord}") in attributes:
                picture = self._picture(file.document.textures[use.index].source)
                if picture is not None:
                    across, down = (file.floats(attributes[name], "VEC2") % 1 * (KEPT_TEXELS_ACROSS - 1)).T
                    linear = linear * (picture[down.round().astype(int), across.round().astype(int)] / 255) ** GAMMA
        return to_pixels(np.broadcast_to(linear, (count, 3)))

    def _picture(self, index: int | None) -> Pixels | None:
        if index is None or len(self._pictures) > 256:
            return None
        if index not in self._pictures:
            image, content = self._file.document.images[index], b""
            if image.uri is not None:
                content = self._file.linked(image.uri, f"images.{index}")
            elif image.buffer_view is not None:
                content = bytes(self._file.view(image.buffer_view))
            self._pictures[index] = None
            if 0 < (texels := _texels(content)) <= min(MOST_TEXELS, self._texels_left):
                self._texels_left -= texels
                decoded = cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_COLOR)
                if decoded is None:
                    raise InputError(f"{self._file.path}, images.{index}: the picture is damaged. Export it again.")
                small = cv2.resize(decoded, (KEPT_TEXELS_ACROSS,) * 2, interpolation=cv2.INTER_AREA)
                self._pictures[index] = small[..., ::-1].astype(np.uint8)
        return self._pictures[index]


def _texels(picture: bytes) -> int:
    """Return the size that the header of a PNG or a JPEG claims, or 0."""
    if picture.startswith(b"\x89PNG") and len(picture) >= 24:
        width, height = struct.unpack_from(">II", picture, 16)
        return width * height
    at = 2
    while picture.startswith(b"\xff\xd8") and at + 9 <= min(len(picture), 2**22):
        marker, length, _, height, width = struct.unpack_from(">HHBHH", picture, at)
        if marker in (0xFFC0, 0xFFC1, 0xFFC2):
            return width * height
        at += 2 + length
    return 0
