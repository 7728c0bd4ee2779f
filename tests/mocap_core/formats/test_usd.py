import sys

import numpy as np
import pytest
from pxr import Usd, UsdGeom, UsdSkel, UsdValidation

from graph_engine import InputError
from mocap_core.figure import mannequin
from mocap_core.formats.usd import write_usd
from tests.mocap_nodes.files.running import swaying


@pytest.mark.parametrize(("suffix", "times"), [(".usda", [0, 0.1, 0.35]), (".usdz", np.arange(3) / 59.94)])
def test_usd_validates_and_plays_the_joints_and_the_skin_on_time(tmp_path, suffix, times):
    motion, path = swaying(times), tmp_path / f"é 骨{suffix}"
    names = ("腰", "背", "1 a:b/c", *motion.skeleton.names[3:])
    motion = motion.replace(skeleton=motion.skeleton.replace(names=names))
    write_usd(path, motion, pytest.fail)
    stage = Usd.Stage.Open(str(path))
    checks = UsdValidation.ValidationContext(UsdValidation.ValidationRegistry().GetOrLoadAllValidators())
    assert [error.GetMessage() for error in checks.Validate(stage)] == []
    assert (UsdGeom.GetStageUpAxis(stage), UsdGeom.GetStageMetersPerUnit(stage)) == ("Y", 1)
    skeleton, mesh = UsdSkel.Skeleton.Get(stage, "/Take/Skeleton"), UsdGeom.Mesh.Get(stage, "/Take/Figure")
    assert tuple(skeleton.GetJointNamesAttr().Get()) == names
    cache = UsdSkel.Cache()
    cache.Populate(UsdSkel.Root(stage.GetDefaultPrim()), Usd.PrimDefaultPredicate)
    query = cache.GetSkelQuery(skeleton)
    for time, truth in zip(times, motion.world()[0]):
        code = time * stage.GetTimeCodesPerSecond()
        np.testing.assert_allclose(np.array(query.ComputeJointSkelTransforms(code))[:, 3, :3], truth, atol=1e-5)
    assert stage.GetEndTimeCode() == pytest.approx(code)
    points = mesh.GetPointsAttr().Get()
    assert cache.GetSkinningQuery(mesh.GetPrim()).ComputeSkinnedPoints(query.ComputeSkinningTransforms(code), points)
    np.testing.assert_allclose(points, mannequin(motion).skin(motion.at(2)), atol=1e-4)


def test_without_the_extra_it_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pxr", None)
    with pytest.raises(InputError, match=r"kinegraph\[usd\]"):
        write_usd(tmp_path / "a.usd", swaying([0.0]), pytest.fail)
