"""Cuts the layers that only unwanted outputs need out of a TFLite model, which would otherwise compute them all."""

import struct
from collections.abc import Collection

# The places of fields in their tables, from TFLite's schema.
_SUBGRAPHS = 2
_TENSORS, _OUTPUTS, _OPERATORS = 0, 2, 3
_TENSOR_NAME = 3
_OPERATOR_INPUTS, _OPERATOR_OUTPUTS = 1, 2


def prune(model: bytes, wanted: Collection[str]) -> bytes:
    """Return a trusted model with only the named outputs. Its lists are shortened in place, so no weight moves."""
    buffer = bytearray(model)
    [graph] = _tables(buffer, _follow(buffer, 0), _SUBGRAPHS)
    tensors = _tables(buffer, graph, _TENSORS)
    outputs = [index for index in _numbers(buffer, graph, _OUTPUTS) if _name(buffer, tensors[index]) in wanted]
    needed, kept = set(outputs), list[int]()
    for operator in reversed(_tables(buffer, graph, _OPERATORS)):
        if needed.intersection(_numbers(buffer, operator, _OPERATOR_OUTPUTS)):
            needed.update(_numbers(buffer, operator, _OPERATOR_INPUTS))
            kept.insert(0, operator)
    start = _vector(buffer, graph, _OPERATORS)
    offsets = [operator - (start + 4 * place) for place, operator in enumerate(kept, start=1)]
    for at, values in ((start, offsets), (_vector(buffer, graph, _OUTPUTS), outputs)):
        struct.pack_into(f"<{1 + len(values)}i", buffer, at, len(values), *values)
    return bytes(buffer)


def _number(buffer: bytearray, at: int) -> int:
    return int(struct.unpack_from("<i", buffer, at)[0])


def _follow(buffer: bytearray, at: int) -> int:
    return at + _number(buffer, at)


def _vector(buffer: bytearray, table: int, field: int) -> int:
    """Return where a field's list begins, with its length."""
    [offset] = struct.unpack_from("<H", buffer, table - _number(buffer, table) + 4 + 2 * field)
    return _follow(buffer, table + offset)


def _numbers(buffer: bytearray, table: int, field: int) -> tuple[int, ...]:
    start = _vector(buffer, table, field)
    return struct.unpack_from(f"<{_number(buffer, start)}i", buffer, start + 4)


def _tables(buffer: bytearray, table: int, field: int) -> list[int]:
    start = _vector(buffer, table, field)
    return [_follow(buffer, start + 4 + 4 * place) for place in range(_number(buffer, start))]


def _name(buffer: bytearray, tensor: int) -> str:
    start = _vector(buffer, tensor, _TENSOR_NAME)
    return buffer[start + 4 : start + 4 + _number(buffer, start)].decode()
