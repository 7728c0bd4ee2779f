from mocap_core.formats.layouts import standard_names


def test_common_spellings_of_human_points_become_ours():
    names = ["LShoulder", "Right Shoulder", "elbow_l", "REar", "MidHip", "left_foot_index", "RBigToe", "Nose"]
    ours = "left_shoulder right_shoulder left_elbow right_ear pelvis left_toe right_big_toe nose"
    assert standard_names(names) == tuple(ours.split())


def test_other_names_and_names_that_would_collide_are_kept():
    names = ("rear", "L1A", "Tail base", "LKnee", "knee_l")
    assert standard_names(names) == names
