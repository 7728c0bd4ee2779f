"""A second decoder that follows docs/compression.md in plain Python, and shares no code with the product.

It stands for version 1 as released. Never change it to make a test pass.
"""

import binascii
import io
import struct
import zlib

import numpy as np

SIZE = [0] + [(2 + (context - 1) % 2) << (context - 1) // 2 for context in range(1, 28)]


class Bytes(io.BytesIO):
    def count(self):
        [byte] = self.read(1)
        return byte if byte < 128 else byte - 128 + 128 * self.count()

    def signed(self, size):
        return [-(number + 1) // 2 if number % 2 else number // 2 for number in (self.count() for _ in range(size))]

    def chunk(self):
        return self.read(self.count())

    def joints(self):
        parents = [joint - self.count() for joint in range(self.count())]
        return [self.chunk().decode() for _ in parents], parents


def opened(content, magic):
    assert content[:5] == magic + b"\1" and content[-4:] == struct.pack("<I", zlib.crc32(content[:-4]))
    return Bytes(content[5:-4])


class Layout:
    def __init__(self, outer, coder):
        own = Bytes(zlib.decompress(outer.chunk(), wbits=-15))
        flags, _, grain = own.count(), own.count(), own.count()
        self.basis = None
        if flags & 1:
            assert own.read(4) == coder[-4:]
            learnt = opened(coder, b"\x89KGC")
            self.names, self.parents = learnt.joints()
            numbers = np.frombuffer(learnt.read(), "<f4").reshape(-1, 3 * sum(up >= 0 for up in self.parents))
            self.mean, self.basis = numbers[0].astype(float), numbers[3:].astype(float)
        else:
            self.names, self.parents = own.joints()
        joints = len(self.names)
        self.offsets = np.reshape(own.signed(3 * joints), (-1, 3)) * grain * 1e-6
        own.signed(3 * sum(own.read(joints)))
        own.read(48 * joints * bool(flags & 2))
        for _ in range(own.count()):
            own.chunk(), own.count(), own.signed(3)
        self.origins = np.array(own.signed(6 * joints)) * grain
        self.codes, first, later = (own.read(6 * joints) for _ in range(3))
        self.moving = [channel for channel, code in enumerate(self.codes) if code]
        self.first, self.later = ([11, 4] + [part[channel] for channel in self.moving] for part in (first, later))
        assert not own.read()

    def correction(self, row):
        found = [row[1]] + [0] * len(self.codes)
        for channel, residual in zip(self.moving, row[2:]):
            code = min(max(self.codes[channel] - row[0], 0), 255)
            found[1 + channel] = residual * ((8 + code % 8) << code // 8 >> 3)
        return np.array(found)

    def pose(self, values):
        """Return the translations and the rotation vectors."""
        turns, shifts = ((values[1:] + self.origins) * 1e-6).reshape(2, -1, 3)
        if self.basis is not None:
            linked = np.array(self.parents) >= 0
            turns[linked] = (self.mean + turns[linked].ravel() @ self.basis).reshape(-1, 3)
        return self.offsets + shifts, turns


class Rows:
    def __init__(self, contexts):
        self.lengths, self.signs = [], [[32768] * 9 for _ in contexts]
        for size in SIZE:
            chances, more = [65536 - max(65536 * size // (size + 200), 64)], 65536 * size // (size + 320)
            for length in range(1, 12):
                chances.append(65536 - min(max(more, 4096 if length == 1 else 16384), 64512))
                more = more * more >> 16
            self.lengths.append(chances)
        self.expect(contexts)

    def expect(self, contexts):
        self.fast, self.slow = [SIZE[own] for own in contexts], [SIZE[own] for own in contexts]

    def start(self, content):
        self.bytes = iter(content + bytes(4))
        self.code, self.range = int.from_bytes(bytes(next(self.bytes) for _ in range(4))), 2**32 - 1

    def bit(self, chances=None, index=0, rate=0):
        chance = chances[index] if chances else 32768
        bound = (self.range >> 16) * chance
        bit = self.code >= bound
        self.code, self.range = (self.code - bound, self.range - bound) if bit else (self.code, bound)
        while self.range < 2**24:
            self.code, self.range = self.code * 256 + next(self.bytes), self.range * 256
        if chances:
            chances[index] += -(chance >> rate) if bit else (65536 - chance) >> rate
        return int(bit)

    def row(self):
        row, signs, seen, expected = [], [0, 0, 0], 0, 0
        for column in range(len(self.signs)):
            usual = (self.fast[column] + self.slow[column]) >> 1
            context = sum(size <= usual * (seen + 512) // (expected + 512) for size in SIZE) - 1
            length = 0
            while self.bit(self.lengths[context], min(length, 11), 6):
                length += 1
            number = min(length, 1)
            for _ in range(length - 1):
                number = 2 * number + self.bit()
            signs.append(number and 1 - 2 * self.bit(self.signs[column], 4 + 3 * signs[-1] + signs[-3], 5))
            row.append(signs[-1] * number)
            size = 256 * min(number, 64)
            self.fast[column] += (size - self.fast[column]) >> 1
            self.slow[column] += (size - self.slow[column]) >> 4
            seen, expected = seen + size - (seen >> 3), expected + usual - (expected >> 3)
        return row


def decode_file(content, coder=None):
    """Yield each frame's time, translations and rotation vectors."""
    body = opened(content, b"\x89KGM")
    layout, frames, (start, interval) = Layout(body, coder), body.count(), struct.unpack("<2d", body.read(16))
    size = min(4096, 2**18 // len(layout.names))
    for first in range(0, frames, size):
        count, rows = min(size, frames - first), Rows(layout.first)
        rows.start(body.chunk())
        row = rows.row()
        known, fineness = {0: layout.correction(row)}, row[0]
        for stride in (2**power for power in range(11, -1, -1)):
            for frame in range(stride, count, 2 * stride):
                if frame + stride >= count:
                    guess = known[frame - stride]
                elif frame - 3 * stride < 0 or frame + 3 * stride >= count:
                    guess = (known[frame - stride] + known[frame + stride]) >> 1
                else:
                    near = known[frame - stride] + known[frame + stride]
                    guess = (9 * near - known[frame - 3 * stride] - known[frame + 3 * stride]) >> 4
                row = rows.row()
                fineness += row[0]
                known[frame] = guess + layout.correction([fineness, *row[1:]])
        for frame, values in sorted(known.items()):
            yield start + interval * (first + frame) + values[0] * 1e-6, *layout.pose(values)


def decode_stream(packets, coder=None):
    """The same, for packets that are all there and in order."""
    for packet in packets:
        if packet[0] == 255:
            header, body = packet, opened(packet, b"\xffKGS")
            layout, (start, *gains) = Layout(body, coder), struct.unpack("<d4B", body.read())
            kept, taken = (np.repeat([256, *gains[part::2]], [1] + [3 * len(layout.names)] * 2) for part in (0, 1))
            continue
        body = Bytes(packet[1:-2])
        if packet[0] == 254:
            guess, velocity = np.zeros((2, len(kept)), int)
            number, guess[0], velocity[0], rows = body.count(), body.count(), body.count(), Rows(layout.first)
        else:
            number += 1
            assert packet[0] == number % 254
        check = binascii.crc_hqx(header[-4:] + number.to_bytes(8, "little") + packet[:-2], 0xFFFF)
        assert packet[-2:] == check.to_bytes(2, "little")
        rows.start(body.read())
        correction = layout.correction(row := rows.row())
        if packet[0] == 254:
            rows.expect([11, 4] + [max(own - 6, 0) if not at else own for own, at in zip(layout.later[2:], row[2:])])
        else:
            velocity = (kept * velocity + taken * correction + 128) >> 8
        values = guess + correction
        guess = values + velocity
        yield start + values[0] / 12000, *layout.pose(values)
