"""A learnt coder: a basis of poses for one kind of skeleton, and its file."""

import zlib
from pathlib import Path
from typing import Annotated

import numpy as np

from graph_engine import Data, InputError, Shape
from graph_engine.preview import Table
from mocap_core.arrays import Floats
from mocap_core.kgm.wire import Cursor, Unreadable, counts, damaged, read_bytes, seal, texts, unseal
from mocap_core.types.motion import Skeleton

MAGIC = b"\x89KGC"
MOST_LEARNT_JOINTS = 256
LARGEST_ENTRY, LEAST_SINGULAR_VALUE = 100.0, 1e-3


class LearntCoder(Data):
    """The ways in which a skeleton's joints usually turn together. Sender and receiver need the same one."""

    names: Annotated[tuple[str, ...], Shape("joint")]
    parents: Annotated[tuple[int, ...], Shape("joint")]
    mean: Annotated[Floats, Shape("part")]
    """The usual rotation vectors of the joints that are no roots, in a row."""
    basis: Annotated[Floats, Shape("part", "part")]
    """Each row is a change of those that moves the body by about a metre, the most used first."""
    spreads: Annotated[Floats, Shape("part")]
    """How far poses lie from the mean along each row, in metres."""
    changes: Annotated[Floats, Shape("part")]
    """How far they move along it from one frame to the next."""

    def to_bytes(self) -> bytes:
        numbers = np.concatenate([self.mean, self.spreads, self.changes, self.basis.ravel()]).astype("<f4")
        return seal(MAGIC, joint_bytes(self.names, self.parents) + numbers.tobytes())

    def fingerprint(self) -> int:
        """Return the number by which a file or a stream names this coder: its file's checksum."""
        return zlib.crc32(self.to_bytes()[:-4])

    def is_sound(self) -> bool:
        """Tell whether every pose has coordinates in the basis that are small enough to store."""
        parts = (self.mean, self.spreads, self.changes, self.basis)
        if not len(self.mean) or not all((np.abs(part) <= LARGEST_ENTRY).all() for part in parts):
            return False
        return bool(np.linalg.svd(self.basis, compute_uv=False)[-1] >= LEAST_SINGULAR_VALUE)

    def mismatch(self, skeleton: Skeleton) -> str | None:
        """Say how a skeleton's joints differ from this coder's, if they do. Bone lengths may differ."""
        return joint_mismatch(skeleton, self.names, self.parents)

    def preview(self) -> Table:
        turning = [name for name, parent in zip(self.names, self.parents) if parent >= 0]
        rows = []
        for index, (row, spread) in enumerate(zip(self.basis[:12], self.spreads), 1):
            most = np.argsort(-np.linalg.norm(row.reshape(-1, 3), axis=1))[:3]
            rows.append((str(index), f"{1000 * spread:.0f} mm", ", ".join(turning[joint] for joint in most)))
        return Table(("Component", "Spread", "Turns most"), tuple(rows))


def joint_mismatch(skeleton: Skeleton, names: tuple[str, ...], parents: tuple[int, ...]) -> str | None:
    """Return the first difference between a skeleton's joints and the expected ones, as a clause."""
    if len(skeleton.names) != len(names):
        return f"it has {len(skeleton.names)} joints, not {len(names)}"
    for own, name, own_parent, parent in zip(skeleton.names, names, skeleton.parents, parents):
        if own != name:
            return f"it has the joint '{own}' in place of '{name}'"
        if own_parent != parent:
            return f"its joint '{own}' has another parent"
    return None


def joint_bytes(names: tuple[str, ...], parents: tuple[int, ...]) -> bytes:
    """Return the number of joints, how far back each one's parent is, and their names."""
    return counts(len(names), *(joint - parent for joint, parent in enumerate(parents))) + texts(names)


def read_joints(cursor: Cursor, most: int) -> tuple[tuple[str, ...], tuple[int, ...]]:
    """Return the names and parents that `joint_bytes` wrote."""
    joints = range(cursor.count("the number of joints", most, least=1))
    parents = tuple(joint - cursor.count("the distance to a parent", joint + 1, least=1) for joint in joints)
    return tuple(cursor.text() for _ in joints), parents


def read_coder(path: Path) -> LearntCoder:
    """Read a .kgc file."""
    try:
        cursor = unseal(MAGIC, read_bytes(path), "a learnt coder, such as the coder.kgc that learn_coder writes")
        names, parents = read_joints(cursor, MOST_LEARNT_JOINTS)
        parts = 3 * (len(names) - parents.count(-1))
        numbers = cursor.reals((3 + parts) * parts, "<f4").reshape(3 + parts, parts)
        cursor.finish()
        mean, spreads, changes, basis = *numbers[:3], numbers[3:]
        coder = LearntCoder(names=names, parents=parents, mean=mean, spreads=spreads, changes=changes, basis=basis)
        if not coder.is_sound():
            raise damaged("its basis cannot describe every pose")
    except Unreadable as error:
        raise InputError(f"{path} {error}") from None
    return coder
