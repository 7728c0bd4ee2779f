"""Rows of whole numbers as bits: an adaptive binary range coder, in integer arithmetic alone.

One kernel both writes and reads, so the two cannot drift apart.
"""

import numpy as np

from mocap_core.arrays import Ints, Pixels, kernel
from mocap_core.kgm.wire import damaged

CONTEXTS, LENGTH_BINS, LONGEST_BITS = 28, 12, 48
ONE = 65536
"""A certain event's chance."""
_LOW, _RANGE, _PLACE, _READING = range(4)


def _first_chances() -> Ints:
    """Return (context, bits so far): the chance that a number has no more bits, if sizes fall off geometrically."""
    chances = np.empty((CONTEXTS, LENGTH_BINS), np.int64)
    for context in range(CONTEXTS):
        size = size_of(context)
        chances[context, 0] = ONE - max(ONE * size // (size + 200), 64)
        more = ONE * size // (size + 320)
        for length in range(1, LENGTH_BINS):
            chances[context, length] = ONE - min(max(more, ONE // 16 if length == 1 else ONE // 4), ONE - 1024)
            more = more * more // ONE
    return chances


def size_of(context: int) -> int:
    """Return the least expected size, in 256ths, that has a context: 0, 2, 3, 4, 6, 8, 12 and so on."""
    return (2 + (context - 1) % 2) << (context - 1) // 2 if context else 0


SIZES = np.array([size_of(context) for context in range(CONTEXTS)])
_FIRST_CHANCES = _first_chances()


class Statistics:
    """What the coder has learnt of the numbers so far. The writer's and the reader's stay equal."""

    def __init__(self, contexts: Ints) -> None:
        self._lengths = _FIRST_CHANCES.copy()
        self._signs = np.full((len(contexts), 9), ONE // 2)
        self.expect(contexts)

    def expect(self, contexts: Ints) -> None:
        """Forget the sizes that each column has had, and expect those of these contexts."""
        self._sizes = np.tile(SIZES[contexts], (2, 1))

    def write(self, rows: Ints) -> bytes:
        """Return the bytes of (row, column)."""
        # A decision costs at most 11 bits, and a number takes one for each of its bits and two more.
        buffer = np.zeros(2 * int(np.frexp(rows)[1].sum()) + 4 * rows.size + 8, np.uint8)
        state = np.array([0, 2**32 - 1, 0, 0])
        _code(np.array(rows, order="C"), buffer, state, self._lengths, self._signs, self._sizes)
        low, span, place, _ = state.tolist()
        # The reader takes zeros beyond the end, so one more byte at most lands within the range.
        last = -(-low // 2**32) * 2**32
        last, extra = (last, 0) if last < low + span else (-(-low // 2**24) * 2**24, 1)
        whole = (int.from_bytes(buffer[:place].tobytes()) << 32) + last
        return whole.to_bytes(place + 4)[: place + extra]

    def read(self, content: bytes, count: int) -> Ints:
        """Return `count` rows from all of some bytes."""
        rows = np.zeros((count, len(self._signs)), np.int64)
        state = np.array([int.from_bytes(content[:4].ljust(4, b"\0")), 2**32 - 1, 4, 1])
        buffer = np.frombuffer(bytearray(content), np.uint8)
        whole = state[_LOW] < state[_RANGE] and _code(rows, buffer, state, self._lengths, self._signs, self._sizes)
        if not whole or len(content) - state[_PLACE] not in (-4, -3):
            raise damaged("its frames do not fit their bytes")
        return rows


@kernel
def _code(rows: Ints, buffer: Pixels, state: Ints, lengths: Ints, signs: Ints, sizes: Ints) -> bool:
    for row in range(len(rows)):
        seen = expected = 0
        for column in range(rows.shape[1]):
            usual = (sizes[0, column] + sizes[1, column]) >> 1
            # Where the columns just before were livelier than usual, this one will be too.
            size, context = usual * (seen + 512) // (expected + 512), 0
            while context < CONTEXTS - 1 and SIZES[context + 1] <= size:
                context += 1
            given, length = abs(rows[row, column]), 0
            while True:
                slot = min(length, LENGTH_BINS - 1)
                more = _decide(buffer, state, lengths[context, slot], int(given >> length > 0))
                lengths[context, slot] = _adapted(lengths[context, slot], more, 6)
                if not more:
                    break
                length += 1
                if length > LONGEST_BITS:
                    return False
            magnitude = min(length, 1)
            for place in range(length - 2, -1, -1):
                magnitude = 2 * magnitude + _decide(buffer, state, ONE // 2, given >> place & 1)
            if magnitude:
                slot = 4 + 3 * np.sign(rows[row, column - 1]) if column >= 1 else 4
                slot += np.sign(rows[row, column - 3]) if column >= 3 else 0
                negative = _decide(buffer, state, signs[column, slot], int(rows[row, column] < 0))
                signs[column, slot] = _adapted(signs[column, slot], negative, 5)
                rows[row, column] = -magnitude if negative else magnitude
            size = 256 * min(magnitude, 64)
            sizes[0, column] += (size - sizes[0, column]) >> 1
            sizes[1, column] += (size - sizes[1, column]) >> 4
            seen += size - (seen >> 3)
            expected += usual - (expected >> 3)
        if state[_READING] and state[_PLACE] > len(buffer) + 4:
            return False
    return True


@kernel
def _adapted(chance: int, bit: int, shift: int) -> int:
    return chance - (chance >> shift) if bit else chance + ((ONE - chance) >> shift)


@kernel
def _decide(buffer: Pixels, state: Ints, chance: int, bit: int) -> int:
    """Write a bit or read one, given the chance that it is 0. A reader's `low` is its distance into the range."""
    low, span, place = state[_LOW], state[_RANGE], state[_PLACE]
    bound = (span >> 16) * chance
    if state[_READING]:
        bit = int(low >= bound)
        low -= bit * bound
    else:
        low += bit * bound
        carry, behind = low >> 32, place - 1
        low &= 0xFFFFFFFF
        while carry:
            carry = int(buffer[behind] == 255)
            buffer[behind] = (buffer[behind] + 1) & 255
            behind -= 1
    span = span - bound if bit else bound
    while span < 1 << 24:
        if state[_READING]:
            low = low << 8 | (np.int64(buffer[place]) if place < len(buffer) else 0)
        else:
            buffer[place] = low >> 24
            low = low << 8 & 0xFFFFFFFF
        span <<= 8
        place += 1
    state[_LOW], state[_RANGE], state[_PLACE] = low, span, place
    return bit
