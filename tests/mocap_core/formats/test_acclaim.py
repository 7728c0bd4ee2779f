import numpy as np
import pytest

from graph_engine import InputError
from tests.mocap_core.formats.reading import read
from tests.mocap_core.formats.samples import AMC, ASF


def test_angles_turn_about_each_bones_own_axes(tmp_path):
    whole, warnings = read(tmp_path / "arm.amc", AMC)
    assert (whole.take.skeleton.names, whole.times.tolist(), warnings) == (("root", "rig:腕", "hand"), [0, 1 / 120], "")
    # The bone's X is the world's -Z, and a quarter turn about that takes +X down.
    np.testing.assert_allclose(whole.take.world()[0][:, 2], [[0.25, 1.05, 0], [0.1, 0.8, 0]], atol=1e-12)


def test_radians_a_frame_rate_and_a_bone_that_stretches(tmp_path):
    (tmp_path / "other.ASF").write_text(ASF.replace("dof rx", "dof rx l"), encoding="utf-8")
    text = AMC.replace(":DEGREES", ":RADIANS").replace("腕 0", "腕 0 0").replace(" 90", f" {np.pi} 1")
    whole, _ = read(tmp_path / "arm.amc", text, fps=60, skeleton=tmp_path / "other.ASF")
    assert whole.times[1] == 1 / 60
    np.testing.assert_allclose(whole.take.world()[0][1, 2], [-0.25, 1.05, 0], atol=1e-12)


@pytest.mark.parametrize("name", ["02_01", "16_17"])
def test_real_takes_match_their_conversions_to_bvh(data, name):
    take, converted = (read(data / f"motion/{file}")[0].take for file in (f"asf_amc/{name}.amc", f"cmu/{name}.bvh"))
    assert take.skeleton.parents == converted.skeleton.parents
    assert take.times == pytest.approx(converted.times)
    assert np.abs(take.world()[0] - converted.world()[0]).max() < 1e-4


def test_the_skeleton_is_the_one_that_the_takes_name_starts_with(tmp_path):
    for name in ("1", "13", "2"):
        (tmp_path / f"{name}.asf").write_text(ASF.replace("hand", f"hand{name}"), encoding="utf-8")
    assert read(tmp_path / "13_01.amc", AMC)[0].take.skeleton.names[2] == "hand13"
    with pytest.raises(InputError, match=r"14_01\.amc needs its ASF.*there are 3.*`skeleton`"):
        read(tmp_path / "14_01.amc", AMC)


DEEP = ":root\n:bonedata\n" + "".join(f"begin\nname b{n}\ndirection 1 0 0\nlength 1\nend\n" for n in range(300))
DEEP += ":hierarchy\nroot b0\n" + "".join(f"b{n} b{n + 1}\n" for n in range(299)) + "end\n"


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("arm.amc", AMC[:-9], "line 7: frame 2 has no values for rig:腕"),
        ("arm.amc", AMC.replace("1 10.5 0 0 0 0", "1 10.5"), "line 8: root needs 6 values"),
        ("arm.amc", AMC.replace("rig:腕 0", "tail 0"), "line 6: arm.asf has no bone 'tail'"),
        ("arm.amc", AMC.replace(" 90", " nan"), "line 9.*no usable number"),
        ("arm.amc", "", "no numbered frames"),
        ("arm.asf", ASF[:-10], "cut off"),
        ("arm.asf", ASF.replace("腕 hand", "腕 hand rig:腕"), "line 31: 'rig:腕' is no bone, or has two parents"),
        ("arm.asf", ASF.replace("length 2.5", "length long"), "line 16: 'length' is needed here, with 1 number"),
        ("arm.asf", DEEP, "nested 200 deep"),
    ],
    ids=lambda value: value[:20],
)
def test_a_damaged_file_is_refused_with_its_place(tmp_path, name, text, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read(tmp_path / name, text)
