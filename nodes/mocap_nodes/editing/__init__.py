"""Changing an animation: clean-up, cuts, loops, blends, warps and styles."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.editing.blend import AddMotion, BlendMotions, TransferDetail
    from mocap_nodes.editing.exaggerate import Exaggerate
    from mocap_nodes.editing.find_contacts import FindContacts
    from mocap_nodes.editing.fit_curves import FitCurves, LimitJoints
    from mocap_nodes.editing.join_motions import JoinMotions
    from mocap_nodes.editing.lock_feet import LockFeet
    from mocap_nodes.editing.lock_feet_live import LockFeetLive
    from mocap_nodes.editing.make_loop import MakeLoop
    from mocap_nodes.editing.mirror import Mirror
    from mocap_nodes.editing.resample import Resample
    from mocap_nodes.editing.solve_spacetime import SolveSpacetime
    from mocap_nodes.editing.styles.apply_styles import EditStyle, MeasureStyle, SynthesiseStyle
    from mocap_nodes.editing.styles.files import ReadStyles, WriteStyles
    from mocap_nodes.editing.styles.learn_styles import LearnStyles
    from mocap_nodes.editing.trim import Trim
    from mocap_nodes.editing.warp import WarpPoses, WarpTime
    from mocap_nodes.editing.write_comparison import WriteComparison, WriteStyleSheet

    return [
        FindContacts,
        LockFeet,
        LockFeetLive,
        Mirror,
        Resample,
        SolveSpacetime,
        Trim,
        AddMotion,
        BlendMotions,
        TransferDetail,
        Exaggerate,
        FitCurves,
        LimitJoints,
        JoinMotions,
        MakeLoop,
        WarpPoses,
        WarpTime,
        WriteComparison,
        WriteStyleSheet,
        EditStyle,
        MeasureStyle,
        SynthesiseStyle,
        ReadStyles,
        WriteStyles,
        LearnStyles,
    ]
