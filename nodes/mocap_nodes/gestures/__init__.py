"""Gestures and held poses, learnt from a few examples and found in streams of points, poses or sensor values."""

from graph_engine import Node, hookimpl


@hookimpl
def kinegraph_nodes() -> list[type[Node]]:
    from mocap_nodes.gestures.classify_gestures import ClassifyGestures
    from mocap_nodes.gestures.coach_workout import CoachWorkout
    from mocap_nodes.gestures.combine_actions import CombineActions
    from mocap_nodes.gestures.combine_gestures import CombineGestures
    from mocap_nodes.gestures.find_movements import FindMovements
    from mocap_nodes.gestures.held_poses import LearnPoses, SpotPoses
    from mocap_nodes.gestures.label_limbs import LabelLimbs
    from mocap_nodes.gestures.learn_gestures import LearnGestures
    from mocap_nodes.gestures.learn_moves import LearnMoves
    from mocap_nodes.gestures.limb_files import ReadActions, ReadLimbPoses
    from mocap_nodes.gestures.model_file import ReadModel, WriteModel
    from mocap_nodes.gestures.move_files import ReadMoves, WriteMoves
    from mocap_nodes.gestures.read_examples import ReadExamples
    from mocap_nodes.gestures.record_examples import RecordExamples
    from mocap_nodes.gestures.show_instructor import CutClips, ShowInstructor
    from mocap_nodes.gestures.spot_gestures import SpotGestures
    from mocap_nodes.gestures.spot_moves import SpotMoves
    from mocap_nodes.gestures.trace_motion import TraceMotion
    from mocap_nodes.gestures.workout import ReadWorkout

    return [
        ClassifyGestures,
        CombineActions,
        CombineGestures,
        FindMovements,
        LabelLimbs,
        LearnGestures,
        LearnPoses,
        ReadActions,
        ReadLimbPoses,
        ReadExamples,
        RecordExamples,
        ReadModel,
        WriteModel,
        SpotGestures,
        SpotPoses,
        TraceMotion,
        LearnMoves,
        SpotMoves,
        ReadMoves,
        WriteMoves,
        ReadWorkout,
        CoachWorkout,
        CutClips,
        ShowInstructor,
    ]
