"""Skeletons fitted to markers, and gait events: against simulated truth, and on every real marker set."""

import warnings
from collections.abc import Iterator
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

from benchmarks.measuring import BALANCE, Row
from graph_engine import Graph
from mocap_nodes.analysis.measure_gait import MeasureGait
from mocap_nodes.files.takes import ReadPoints
from mocap_nodes.kinematics.fitting.find_joints import FindJoints
from mocap_nodes.kinematics.fitting.group_markers import GroupMarkers
from mocap_nodes.kinematics.fitting.marker_model import tracks_of
from tests.mocap_nodes.analysis import labelled
from tests.mocap_nodes.kinematics.fitting import checks
from tests.mocap_nodes.kinematics.fitting.gym import BODY, perform

DATA = BALANCE.parents[1]
GYM_SEEDS, ARM_SEEDS = range(110, 115), range(200, 300)
"""Seeds that no test uses, and that were not looked at while the fit was made."""
TRIALS = (
    ("c3d_gait/vicon_pig_walk.c3d", None),
    ("c3d_gait/vicon_pig_walk.c3d", "c3d_gait/vicon_pig_static.c3d"),
    ("c3d_gait/vicon_pig_walk2.c3d", None),
    ("c3d_gait/vicon_dec_walk.c3d", None),
    ("c3d_gait/qualisys_walk.c3d", None),
    ("c3d_vendors/motive_tennis_serve.c3d", None),
    ("c3d_vendors/bts_walk.c3d", None),
    ("trc_mot/filmbox_ballet.trc", None),
    ("trc_mot/markers_walk.trc", None),
    ("trc_mot/motion_analysis_gait.trc", None),
    ("trc_mot/subject01_walk1.trc", "trc_mot/subject01_static.trc"),
)


def measure() -> Iterator[Row]:
    for rows in (_gyms, _flags, _coverage, _trials, _events):
        with warnings.catch_warnings(action="ignore"):
            found = list(rows())
        yield from found


def _gyms() -> Iterator[Row]:
    for slide, most in ((0.0, 0.003), (0.005, 0.012)):
        start = perf_counter()
        scores = [checks.score(perform(seed, slide=slide), most_frames=2000) for seed in GYM_SEEDS]
        seconds, kind = (perf_counter() - start) / len(scores), f"{1000 * slide:g} mm skin slide"
        whole = sum(score["groups"] and score["named"] for score in scores)
        yield Row(
            f"{kind}: takes with all 15 groups found and named",
            f"{whole} of {len(scores)}",
            "all",
            whole == len(scores),
        )
        local, fitted = (np.array([[*score[key].values()] for score in scores]) for key in ("local", "global"))
        balls = [not name.endswith(("elbow", "knee")) for name in scores[0]["local"]]
        for name, errors in (("local", local), ("global", fitted)):
            figure = f"{1000 * errors.mean():.1f}, {1000 * errors[:, balls].max():.1f}, {1000 * errors.max():.1f} mm"
            yield Row(f"{name} centres: mean, worst ball joint, worst of all", figure)
        worst = fitted.max() if slide else fitted[:, balls].max()
        yield Row("joints" if slide else "ball joints", f"{1000 * worst:.1f} mm", f"{1000 * most:g} mm", worst <= most)
        axis, length = (max(score[key] for score in scores) for key in ("axis", "length"))
        yield Row("worst hinge axis", f"{axis:.1f} degrees", *(() if slide else ("2", axis <= 2)))
        yield Row("worst length", f"{length:.1%}", "3%", length <= 0.03)
        better = int(np.sum(fitted.mean(axis=1) <= local.mean(axis=1)))
        yield Row("takes in which global is no worse than local", str(better), "all", better == len(scores))
        yield Row("time for 2000 frames", f"{seconds:.0f} s", "120 s", seconds < 120)


def _flags() -> Iterator[Row]:
    right, joints = 0, [name for name in BODY if name.startswith(("left", "waist", "neck"))]
    for seed, joint in enumerate(joints, GYM_SEEDS.stop):
        gym = perform(seed, sweeps={joint: 10})
        groups = GroupMarkers(groups=tuple(gym.groups.values())).process(gym.markers)
        with warnings.catch_warnings(record=True, action="always") as caught:
            linkage = FindJoints().process(gym.markers, groups).linkage
        right += any(f" {checks.joint_names(gym, linkage)[joint]} " in str(warning.message) for warning in caught)
    yield Row("joints swept by 10 degrees that are flagged", f"{right} of {len(joints)}", "all", right == len(joints))


def _coverage() -> Iterator[Row]:
    lengths, wrists = zip(*map(checks.arm_deviations, ARM_SEEDS))
    for bone, share in zip(("upper arm", "forearm"), np.mean(np.abs(lengths) < 1.96, axis=0)):
        yield Row(f"95% intervals that cover the {bone}'s length", f"{share:.0%}", "88-99%", 0.88 <= share <= 0.99)
    yield Row("the wrist's error over its stated uncertainty", f"{np.mean(wrists):.2f}")


def _trials() -> Iterator[Row]:
    for trial, static in TRIALS:
        path = DATA / "markers" / trial
        graph = Graph.load("c3d_to_bvh").set(
            {"markers": path} | ({"static": DATA / "markers" / static} if static else {})
        )
        with TemporaryDirectory() as folder:
            result = graph.run(folder, keep=("read.point_tracks", "fit.virtual", "fit.joints"), cache=False)
        real, virtual = result["read.point_tracks"], result["fit.virtual"]
        frames = np.isin(real.times, virtual.times)
        rms = np.sqrt(np.nanmean(np.sum((virtual.positions - tracks_of(real, virtual.names)[frames]) ** 2, axis=2)))
        yield Row(
            f"{path.name}{' with its static trial' * bool(static)}", f"{1000 * rms:.1f} mm RMS", "25 mm", rms < 0.025
        )
        if path.name.startswith("vicon"):
            stored, figures = checks.vicon_points(path), []
            for joint, label in checks.VICON_CENTRES.items():
                if f"L{label}" in stored:
                    true = checks.y_up(np.stack([stored[side + label][frames] for side in "LR"], axis=1))
                    misses = tracks_of(result["fit.joints"], [f"Left{joint}", f"Right{joint}"]) - true
                    figures.append(f"{joint} {1000 * np.nanmean(np.linalg.norm(misses, axis=2)):.0f}")
            yield Row("mm from Plug-in Gait's centres", ", ".join(figures))


def _events() -> Iterator[Row]:
    walks = [(path := DATA / f"markers/c3d_gait/{name}.c3d", labelled.c3d_events(path)) for name in labelled.C3D_WALKS]
    treadmill, gaitmap = DATA / "markers/trc_mot", DATA / "sensors/gaitmap"
    walks.append((treadmill / "subject01_walk1.trc", labelled.force_events(treadmill / "subject01_walk1_grf.mot")))
    walks.append((gaitmap / "mocap_sample.csv", labelled.gaitmap_events(gaitmap / "stride_events_sample.csv")))
    for path, truth in walks:
        hints = {"fps": 100, "unit": "mm", "up": "z"} if path.suffix == ".csv" else {}
        events = MeasureGait().process(ReadPoints(path=path, **hints).process()).events
        strikes, offs = (np.abs(labelled.lateness(events, truth, kind)) for kind in ("strike", "off"))
        figure = f"{np.median(strikes):.0f} ms (worst {strikes.max():.0f}, of {len(strikes)}), {np.median(offs):.0f} ms"
        target = ("20 ms", bool(np.median(strikes) <= 20)) if path.suffix == ".c3d" else ()
        yield Row(f"{path.name}: median error of heel strikes, toe offs", figure, *target)
