import numpy as np
import pytest

from graph_engine import RunFailed
from graph_engine.registry import installed
from graph_engine.testing import run_node
from mocap_core import Motion, Signal
from mocap_core.humanoid import humanoid
from mocap_nodes.files.takes import ReadPoints
from mocap_nodes.files.write_take import WriteTake

STANDING = Motion.collect([0, 0.5], [humanoid().rest_pose()] * 2)
PLUGIN = """
import numpy as np
from graph_engine import FileFormat, hookimpl
from mocap_core import PointTracks

def read(path):
    return PointTracks(times=[0, 0.5], names=tuple("abcdefghijklmnopqrstuv"), positions=np.load(path))

@hookimpl
def kinegraph_formats():
    write = lambda path, points: np.save(path, points.positions)
    return [FileFormat(name="NumPy", suffixes=(".npy",), type=PointTracks, read=read, write=write)]
"""


@pytest.mark.parametrize("name", ["a.CSV", "a.trc", "a.c3d", "a.glb", "a.bvh", "a.npy"])
def test_the_extension_picks_the_format_and_plugins_add_their_own(name, toy_plugins, tmp_path):
    (toy_plugins / "arrays.py").write_text(PLUGIN)
    installed().reload()
    run_node(WriteTake(file=name), tmp_path, take=STANDING)
    np.testing.assert_allclose(ReadPoints(path=tmp_path / name).process().positions, STANDING.world()[0], atol=1e-4)


def test_a_format_that_cannot_hold_the_take_lists_those_that_can():
    with pytest.raises(RunFailed, match=r"a\.bvh cannot hold channels\. Give a name that ends in \.csv, .*\.mot"):
        run_node(WriteTake(file="a.bvh"), take=Signal(times=[0], names=("x",), values=[[1]]))
