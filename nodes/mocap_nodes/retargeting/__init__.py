"""One body's animation on another, and previews."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.retargeting.characters import ReadCharacter, WriteCharacter, WritePreview
    from mocap_nodes.retargeting.clear_floor import ClearFloor
    from mocap_nodes.retargeting.find_interactions import FindInteractions
    from mocap_nodes.retargeting.keep_interactions import KeepInteractions
    from mocap_nodes.retargeting.match_joints import MatchJoints, WriteJointMap
    from mocap_nodes.retargeting.retarget_motion import RetargetMotion

    return [
        ClearFloor,
        FindInteractions,
        KeepInteractions,
        MatchJoints,
        ReadCharacter,
        RetargetMotion,
        WriteCharacter,
        WriteJointMap,
        WritePreview,
    ]
