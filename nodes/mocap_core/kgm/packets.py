"""A stream of poses as packets, with no look-ahead: a header, a key frame now and then, and small steps between."""

import binascii
import math
import struct
from collections import Counter

import numpy as np

from graph_engine import InputError
from mocap_core.arrays import Ints
from mocap_core.kgm.entropy import Statistics
from mocap_core.kgm.layout import Layout, read_layout
from mocap_core.kgm.learnt import LearntCoder, joint_mismatch
from mocap_core.kgm.prediction import Reckoning, corrections, row_contexts
from mocap_core.kgm.quantising import Quantiser
from mocap_core.kgm.wire import LARGEST, Cursor, Unreadable, counts, damaged, seal, unseal
from mocap_core.rotations import unit
from mocap_core.types.motion import Pose

MAGIC = b"\xffKGS"
KEY = 254
"""A key frame's first byte. Any smaller one is another frame's number, modulo this."""
TICKS_A_SECOND = 12_000
"""The usual frame rates all divide this, so their times cost nothing."""
GAINS = np.array([176, 64, 248, 80])
RECOVERY_SECONDS, HEADER_SECONDS = 1.0, 10.0
RESTART_SECONDS = 1.0
"""After this long with no pose, an old key frame means that the sender has started again."""


class _Run:
    """What both ends keep from one key frame to the next."""

    def __init__(self, layout: Layout, gains: Ints, tick: int, interval: int) -> None:
        self.statistics = Statistics(row_contexts(layout, layout.first_contexts))
        self.reckoning = Reckoning(len(layout.skeleton.names), gains, tick, interval)
        self._layout, self._is_first = layout, True

    def advance(self, rows: Ints) -> Ints:
        """Return the values of the frame whose row has just been written or read."""
        if self._is_first:
            contexts = row_contexts(self._layout, self._layout.later_contexts)
            contexts[2:] = np.maximum(contexts[2:] - 6 * (rows[0, 2:] == 0), 0)
            self.statistics.expect(contexts)
            self._is_first = False
        return self.reckoning.advance(corrections(self._layout, rows)[0])


class StreamEncoder:
    """Gives each pose's packets at once. `tolerance` is in metres, and the other two in seconds."""

    def __init__(
        self,
        tolerance: float,
        coder: LearntCoder | None = None,
        recovery: float = RECOVERY_SECONDS,
        header_every: float = HEADER_SECONDS,
    ) -> None:
        self._tolerance, self._coder, self._recovery, self._header_every = tolerance, coder, recovery, header_every
        self._held: Pose | None = None
        self._number = self._headers = 0
        self._tick, self._key_time, self._header_time = -1, -math.inf, -math.inf

    def encode(self, pose: Pose, time: float) -> list[bytes]:
        """Return a frame's packet, after the header if that is due. A pose that is wholly unknown gives none."""
        if not (known := self._filled(pose, time)):
            return []
        translations, rotations = known.translations[None], known.rotations[None]
        channels = self._quantiser.channels(translations, rotations)
        if not self._number:
            layout = self._quantiser.plan(channels, is_whole=False)
            self._header = seal(MAGIC, layout + struct.pack("<d", time) + GAINS.astype(np.uint8).tobytes())
        tick = max(round((time - self._start) * TICKS_A_SECOND), self._tick + 1)
        interval, self._tick = (tick - self._tick) * bool(self._number), tick
        packets, head = [], bytes([self._number % KEY])
        # The next frame may come a little late, and must not be needed to keep the promise.
        if time + 1.5 * interval / TICKS_A_SECOND - self._key_time > self._recovery:
            # The second key frame has a header too, so that losing the first costs no more than any other loss.
            if self._headers < 2 or time - self._header_time >= self._header_every:
                packets, self._headers, self._header_time = [self._header], self._headers + 1, time
            self._run, self._key_time = _Run(self._quantiser.layout, GAINS, tick, interval), time
            head = bytes([KEY]) + counts(self._number, tick, interval)
        predicted = self._run.reckoning.predicted
        rows = self._quantiser.rows(translations, rotations, channels, predicted[None, 1:], 0)
        rows[0, 1] = tick - predicted[0]
        body = head + self._run.statistics.write(rows)
        self._run.advance(rows)
        self._number += 1
        return [*packets, body + _check(self._header, self._number - 1, body)]

    def _filled(self, pose: Pose, time: float) -> Pose | None:
        """Return the pose with each unknown joint as it last was."""
        known = np.isfinite(pose.translations.sum(axis=1) + pose.rotations.sum(axis=1)) & pose.rotations.any(axis=1)
        if not known.any():
            return None
        if self._held is None:
            self._quantiser, self._start = Quantiser(pose.skeleton, self._tolerance, self._coder), time
            self._held = pose.skeleton.rest_pose()
        first = self._held.skeleton
        if pose.skeleton is not first and (change := joint_mismatch(pose.skeleton, first.names, first.parents)):
            raise InputError(f"The skeleton changed during the stream: {change}. Use one encoder for each skeleton.")
        self._held = Pose(
            skeleton=first,
            translations=np.where(known[:, None], pose.translations, self._held.translations),
            rotations=unit(np.where(known[:, None], pose.rotations, self._held.rotations)),
        )
        return self._held


class StreamDecoder:
    """Takes packets in any order and state, and gives only right poses, each once and in order."""

    def __init__(self, coder: LearntCoder | None = None) -> None:
        self.tally: Counter[str] = Counter()
        """Frames that were `decoded` or `missed`, and packets that were `refused`, `stale` or `early`."""
        self.problem: str | None = None
        """Why the latest sound header cannot be used."""
        self.starts = 0
        """How often a stream has begun, each with a clock of its own."""
        self._coder, self._header = coder, b""
        self._begin()

    def decode(self, packet: bytes, arrival: float) -> list[tuple[float, Pose]]:
        """Return the poses that a packet completes, with the sender's times. `arrival` is seconds on any clock."""
        poses: list[tuple[float, Pose]] = []
        try:
            if packet[:1] == MAGIC[:1]:
                self._read_header(packet)
            elif self._header:
                self._accept(packet, arrival)
            else:
                self.tally["early"] += 1
            while self._run and self._next in self._waiting:
                poses.append(self._pose(self._run, self._waiting.pop(self._next)))
                self._latest = arrival
        except Unreadable:
            self.tally["refused"] += 1
        return poses

    def _begin(self) -> None:
        self._run: _Run | None = None
        self._waiting: dict[int, bytes] = {}
        self._next = self._newest = 0
        self._latest, self._tick = math.inf, -1

    def _read_header(self, packet: bytes) -> None:
        if packet == self._header:
            return
        try:
            cursor = unseal(MAGIC, packet, "a .kgm stream")
            layout, [start], gains = read_layout(cursor, self._coder), cursor.reals(1), cursor.octets(4)
            cursor.finish()
            if not abs(start) < 1e12:
                raise damaged("its start is no time")
        except Unreadable as error:
            if packet.startswith(MAGIC) and packet[-4:] == struct.pack("<I", binascii.crc32(packet[:-4])):
                self.problem = f"The stream {error}"
            raise
        self._header, self._layout, self._start, self._gains, self.problem = packet, layout, float(start), gains, None
        self._begin()

    def _accept(self, packet: bytes, arrival: float) -> None:
        """Check a frame's packet, and put it among those that wait for their turn."""
        cursor = Cursor(packet[:-2])
        [first] = cursor.take(1)
        if first == KEY:
            number, tick, interval = (cursor.count(most=LARGEST) for _ in range(3))
        else:
            number = self._newest + (first - self._newest + KEY // 2) % KEY - KEY // 2
        if number < 0 or packet[-2:] != _check(self._header, number, packet[:-2]):
            raise damaged("its checksum is wrong")
        if first == KEY and number < self._next and arrival - self._latest > RESTART_SECONDS:
            self._begin()
        if number < self._next or number in self._waiting:
            self.tally["stale"] += 1
            return
        if first == KEY:
            is_start = self._tick < 0
            self.starts += is_start
            self.tally["missed"] += 0 if is_start else number - self._next
            self._run, self._next = _Run(self._layout, self._gains, tick, interval), number
        self._newest = max(self._newest, number)
        oldest = max(self._next, self._newest - KEY)
        self._waiting = {own: body for own, body in self._waiting.items() if own >= oldest} | {number: cursor.rest()}

    def _pose(self, run: _Run, content: bytes) -> tuple[float, Pose]:
        # If this frame proves unsound, the run's state is spoilt until the next key frame.
        self._run = None
        values = run.advance(run.statistics.read(content, 1))
        if values[0] <= self._tick:
            raise damaged("its time does not rise")
        self._run, self._next, self._tick = run, self._next + 1, int(values[0])
        self.tally["decoded"] += 1
        [translations], [rotations] = self._layout.poses(values[None, 1:])
        pose = Pose(skeleton=self._layout.skeleton, translations=translations, rotations=rotations)
        return self._start + self._tick / TICKS_A_SECOND, pose


def _check(header: bytes, number: int, body: bytes) -> bytes:
    """Return a packet's CRC-16. It covers the header's checksum and the whole frame number, which are not sent."""
    return struct.pack("<H", binascii.crc_hqx(header[-4:] + struct.pack("<Q", number) + body, 0xFFFF))
