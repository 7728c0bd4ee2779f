"""Small C3D files in any encoding, packed here from the format's description and with none of the product's code."""

import struct

POINTS = [[(100, 200, 300), (-400, 500, 600)], [(110, 210, 310), None], [(120, 220, 320), (-420, 520, 620)]]
FORCES = [2048, 2058, 2068, 2078, 2088, 2098]


def trial(**changes):
    """Return the parameters of three frames with two markers, one analog channel at twice the rate, and an event."""
    return {
        "POINT:USED": 2,
        "POINT:UNITS": "mm",
        "POINT:Y_SCREEN": "+Z",
        "POINT:LABELS": ["Ann:膝", "left toe"],
        "ANALOG:USED": 1,
        "ANALOG:LABELS": ["Mx"],
        "ANALOG:UNITS": ["Nmm"],
        "ANALOG:OFFSET": [2048],
        "ANALOG:SCALE": [25.0],
        "ANALOG:GEN_SCALE": 4.0,
        "EVENT:USED": 1,
        "EVENT:TIMES": [1.0, 0.5],
        "EVENT:LABELS": ["Foot Strike"],
        "EVENT:CONTEXTS": ["Left"],
        "FORCE_PLATFORM:USED": 0,
    } | {name.replace("__", ":"): value for name, value in changes.items()}


def encoded(parameters, processor="intel", floats=False, first=11, last=13):
    order = ">" if processor == "mips" else "<"

    def word(value):
        return struct.pack(order + "H", value % 2**16)

    def real(value):
        packed = struct.pack(order + "f", value * (4 if processor == "dec" else 1))
        return packed[2:] + packed[:2] if processor == "dec" else packed

    def record(name, group, body):
        return struct.pack("bb", len(name), group) + name.encode() + word(len(body) + 3) + body + b"\0"

    groups = list(dict.fromkeys(name.split(":")[0] for name in parameters))
    section = bytes([1, 80, 1, {"intel": 84, "dec": 85, "mips": 86}[processor]])
    section += b"".join(record(name, -number, b"") for number, name in enumerate(groups, 1))
    for name, value in parameters.items():
        values, sizes = (value, [len(value)]) if isinstance(value, list) else ([value], [])
        if isinstance(values[0], str):
            kind, sizes, raw = 255, [12, *sizes], b"".join(text.encode().ljust(12) for text in values)
        else:
            kind, pack = (4, real) if isinstance(values[0], float) else (2, word)
            raw = b"".join(map(pack, values))
        group, own = name.split(":")
        section += record(own, groups.index(group) + 1, bytes([kind, len(sizes), *sizes]) + raw)
    blocks = len(section) // 512 + 1
    header = bytes([2, 80]) + b"".join(map(word, (2, 2, first, last, 0)))
    header += real(-0.5 if floats else 0.5) + word(2 + blocks) + word(2) + real(100)
    numbers = []
    for frame, points in enumerate(POINTS):
        for point in points:
            numbers += [*(value * (1 if floats else 2) for value in point), 1] if point else [7, 7, 7, -1]
        numbers += FORCES[2 * frame : 2 * frame + 2]
    data = b"".join(map(real if floats else word, numbers))
    return header.ljust(512, b"\0") + section.ljust(512 * blocks, b"\0") + data.ljust(512, b"\0")
