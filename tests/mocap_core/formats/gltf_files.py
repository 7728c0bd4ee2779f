"""Small glTF files, made by hand."""

import base64
import json

import numpy as np

CODES = {"int8": 5120, "uint8": 5121, "int16": 5122, "uint16": 5123, "float32": 5126}
TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}


class Sketch(dict):
    """A document whose nodes are `top`, a joint `arm` under it, and a joint `hand` one unit along that."""

    def __init__(self):
        nodes = [{"name": "top", "children": [1]}, {"name": "arm", "children": [2]}]
        nodes.append({"name": "hand", "translation": [1, 0, 0]})
        super().__init__(asset={"version": "2.0"}, scene=0, scenes=[{"nodes": [0]}], nodes=nodes)
        self.update(skins=[{"joints": [1, 2]}], accessors=[], bufferViews=[])
        self.content = b""

    def view(self, content, **more):
        self["bufferViews"].append({"buffer": 0, "byteOffset": len(self.content), "byteLength": len(content), **more})
        self.content += content + bytes(-len(content) % 4)
        return len(self["bufferViews"]) - 1

    def array(self, values, dtype="float32", padding=0, **more):
        rows = np.array(values, dtype).reshape(len(values), -1)
        stride = {"byteStride": rows[0].nbytes + padding} if padding else {}
        view = self.view(b"".join(row.tobytes() + b"\xff" * padding for row in rows), **stride)
        accessor = {"bufferView": view, "componentType": CODES[dtype], "count": len(rows), "type": TYPES[rows.shape[1]]}
        self["accessors"].append(accessor | more)
        return len(self["accessors"]) - 1

    def animate(self, node, part, times, values, interpolation="LINEAR"):
        animation = self.setdefault("animations", [{"channels": [], "samplers": []}])[-1]
        animation["channels"].append({"sampler": len(animation["samplers"]), "target": {"node": node, "path": part}})
        output = values if isinstance(values, int) else self.array(values)
        animation["samplers"].append({"input": self.array(times), "output": output, "interpolation": interpolation})
        return self

    def skinned(self):
        """Add a triangle with a corner on the arm, one on the hand and one between them."""
        attributes = {
            "POSITION": self.array([[0, 0, 0], [1, 0.2, 0], [2, 0, 0]], min=[0, 0, 0], max=[2, 0.20000000298023224, 0]),
            "JOINTS_0": self.array([[0, 0, 0, 0], [0, 1, 0, 0], [1, 0, 0, 0]], "uint8"),
            "WEIGHTS_0": self.array([[1, 0, 0, 0], [0.5, 0.5, 0, 0], [1, 0, 0, 0]]),
        }
        unbind = np.tile(np.eye(4), (2, 1, 1))
        unbind[1, 3, 0] = -1
        self["skins"][0]["inverseBindMatrices"] = self.array(unbind)
        self["materials"] = [{"pbrMetallicRoughness": {"baseColorFactor": [1, 0, 0, 1]}}]
        self["meshes"] = [{"primitives": [{"attributes": attributes, "material": 0}]}]
        self["scenes"][0]["nodes"].append(len(self["nodes"]))
        self["nodes"].append({"mesh": 0, "skin": 0})
        return self

    def text(self, uri=None):
        uri = uri or "data:application/octet-stream;base64," + base64.b64encode(self.content).decode()
        return json.dumps(self | {"buffers": [{"uri": uri, "byteLength": len(self.content)}]}, indent=0)

    def save(self, folder, uri=None):
        (folder / "a.gltf").write_text(self.text(uri))
        return folder / "a.gltf"
