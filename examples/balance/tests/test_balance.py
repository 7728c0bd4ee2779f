import numpy as np
import pytest
from balance.centre_of_mass import LocateCentreOfMass
from balance.sway import MeasureSway
from balance.xyz import read_xyz, write_xyz

from graph_engine import Graph
from graph_engine.testing import check_node
from mocap_core import PointTracks

HEIGHTS = {"shoulder": 1.43, "elbow": 1.1, "wrist": 0.85, "hip": 0.92, "knee": 0.5, "ankle": 0.07}


@pytest.mark.parametrize("node", [LocateCentreOfMass, MeasureSway])
def test_the_nodes_are_described(node):
    check_node(node)


def test_a_body_that_circles_sways_by_that_circle(tmp_path):
    names = tuple(f"{side}_{part}" for side in ("left", "right") for part in HEIGHTS)
    standing = np.array([[x, height, 0] for x in (0.1, -0.1) for height in HEIGHTS.values()])
    angles = np.linspace(0, 2 * np.pi, 201)
    circle = 0.02 * np.column_stack([np.cos(angles), 0 * angles, np.sin(angles)])
    write_xyz(tmp_path / "in.xyz", PointTracks(times=angles, names=names, positions=standing + circle[:, None]))

    sway = Graph.load("sway").set({"points": tmp_path / "in.xyz"}).run(tmp_path, cache=False)["sway.sway"]

    assert sway.path_metres == pytest.approx(2 * np.pi * 0.02, rel=0.01)
    assert sway.metres_per_second == pytest.approx(0.02, rel=0.01)
    # A standing adult's centre of mass is a hand's breadth above the hip joints.
    assert 0.03 < read_xyz(tmp_path / "centre_of_mass.xyz").positions[0, 0, 1] - HEIGHTS["hip"] < 0.12
