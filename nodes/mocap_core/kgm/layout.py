"""What a decoder is told once: the skeleton, and how whole numbers stand for its poses.

A pose is six channels for each joint: all the rotation vectors, then all the translations less the offsets.
"""

import struct
import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mocap_core.arrays import Floats, Ints
from mocap_core.kgm.entropy import CONTEXTS
from mocap_core.kgm.learnt import LearntCoder, joint_bytes, read_joints
from mocap_core.kgm.wire import LARGEST, Cursor, Unreadable, counts, damaged, signed, texts
from mocap_core.rotations import from_rotation_vectors
from mocap_core.types.motion import Site, Skeleton

UNIT = 1e-6
"""Metres or radians in one count."""
MOST_JOINTS, MOST_SITES, MOST_LAYOUT_BYTES = 1024, 4096, 2**20
MOST_GRAIN = 1000
LEARNT, LIMITED = 1, 2
STEPS = np.array([(8 + code % 8) << code // 8 >> 3 for code in range(256)])
"""The step of each code, in counts. Eight codes double it."""


@dataclass(frozen=True)
class Layout:
    """The meaning of the numbers in a file or a stream."""

    skeleton: Skeleton
    tolerance: float
    """Metres. It is a record for the user, and plays no part in decoding."""
    grain: int
    """The counts in one unit of the skeleton's lengths and of the origins, as they are stored."""
    origins: Ints
    """What each channel's values count from."""
    codes: Ints
    """Each channel's code of its usual step, or 0 if it stays at its origin."""
    first_contexts: Ints
    """How large each channel's residual is likely to be in a frame that has no prediction."""
    later_contexts: Ints
    coder: LearntCoder | None = None

    def steps(self, fineness: Ints) -> Ints:
        """Return (frame, channel). Each degree of a frame's fineness takes one from the codes."""
        return STEPS[np.minimum(np.maximum(self.codes - fineness[:, None], 0), 255)] * (self.codes > 0)

    def poses(self, values: Ints) -> tuple[Floats, Floats]:
        """Return the translations (frame, joint, 3) and quaternions of (frame, channel)."""
        vectors, shifts = ((values + self.origins) * UNIT).reshape(len(values), 2, -1, 3).swapaxes(0, 1)
        if self.coder:
            turning = np.array(self.coder.parents) >= 0
            parts = vectors[:, turning].reshape(len(values), -1)
            vectors[:, turning] = (self.coder.mean + parts @ self.coder.basis).reshape(len(values), -1, 3)
        return self.skeleton.offsets + shifts, from_rotation_vectors(vectors)

    def to_bytes(self) -> bytes:
        skeleton, sites = self.skeleton, self.skeleton.sites
        tipped = np.isfinite(skeleton.tips).all(axis=1)
        flags = LEARNT * bool(self.coder) + LIMITED * (skeleton.limits is not None)
        coder, names, parents = self.coder, skeleton.names, skeleton.parents

        def grains(lengths: ArrayLike) -> bytes:
            return signed(to_counts(np.divide(lengths, self.grain)))

        parts = [
            counts(flags, round(self.tolerance / UNIT), self.grain),
            struct.pack("<I", coder.fingerprint()) if coder else joint_bytes(names, parents),
            grains(skeleton.offsets),
            tipped.tobytes(),
            grains(skeleton.tips[tipped]),
            b"" if skeleton.limits is None else skeleton.limits.astype("<f8").tobytes(),
            counts(len(sites)),
            *(texts([site.name]) + counts(site.joint) + grains(site.offset) for site in sites),
            grains(self.origins * UNIT),
            np.array([self.codes, self.first_contexts, self.later_contexts], np.uint8).tobytes(),
        ]
        packed = zlib.compress(b"".join(parts), 9, wbits=-15)
        return counts(len(packed)) + packed


def to_counts(lengths: Floats) -> Ints:
    """Return metres or radians as whole numbers."""
    return np.rint(lengths / UNIT).astype(np.int64)


def read_layout(outer: Cursor, coder: LearntCoder | None) -> Layout:
    """Read what `Layout.to_bytes` wrote. The coder is used only if the layout names it."""
    cursor = Cursor(_inflated(outer.take(outer.count())))
    flags, tolerance = cursor.count("its flags", LEARNT + LIMITED), cursor.count() * UNIT
    grain = cursor.count("its grain", MOST_GRAIN, least=1)
    if flags & LEARNT:
        coder = _named_coder(int.from_bytes(cursor.take(4), "little"), coder)
        names, parents = coder.names, coder.parents
    else:
        coder, (names, parents) = None, read_joints(cursor, MOST_JOINTS)
    joints = len(names)
    offsets = (cursor.signed(3 * joints).reshape(-1, 3) * grain).astype(np.float64) * UNIT
    tipped, tips = cursor.octets(joints) > 0, np.full((joints, 3), np.nan)
    tips[tipped] = cursor.signed(3 * int(tipped.sum())).reshape(-1, 3) * grain * UNIT
    limits = cursor.reals(6 * joints).reshape(-1, 2, 3) if flags & LIMITED else None
    sites = []
    for _ in range(cursor.count("the number of sites", MOST_SITES)):
        name, joint = cursor.text(), cursor.count("a site's joint", joints - 1)
        x, y, z = (cursor.signed(3) * grain * UNIT).tolist()
        sites.append(Site(name, joint, (x, y, z)))
    origins = cursor.signed(6 * joints) * grain
    codes, first_contexts, later_contexts = cursor.octets(18 * joints).reshape(3, -1)
    cursor.finish()
    if max(first_contexts.max(), later_contexts.max()) >= CONTEXTS or np.abs(origins).max() > LARGEST:
        raise damaged("a channel is described wrongly")
    skeleton = Skeleton(names=names, parents=parents, offsets=offsets, tips=tips, limits=limits, sites=tuple(sites))
    return Layout(skeleton, tolerance, grain, origins, codes, first_contexts, later_contexts, coder)


def _inflated(packed: bytes) -> bytes:
    inflater = zlib.decompressobj(wbits=-15)
    try:
        content = inflater.decompress(packed, MOST_LAYOUT_BYTES)
    except zlib.error:
        raise damaged("its skeleton cannot be unpacked") from None
    if not inflater.eof or inflater.unused_data:
        raise damaged("its skeleton is cut off or too large")
    return content


def _named_coder(fingerprint: int, coder: LearntCoder | None) -> LearntCoder:
    if coder is None or coder.fingerprint() != fingerprint:
        given = f"not with {coder.fingerprint():08x}" if coder else "which was not given"
        raise Unreadable(
            f"was made with the learnt coder {fingerprint:08x}, {given}. "
            "Set `coder` to that .kgc file, in the graph decompress or receive_motion."
        )
    return coder
