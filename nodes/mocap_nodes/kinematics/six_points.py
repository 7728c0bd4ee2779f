"""What sequential IK starts from: a skeleton, and six points."""

from pydantic import Field

from graph_engine import Node
from mocap_core import Motion, PointTracks, Skeleton
from mocap_core.humanoid import STANDARD_HEIGHT, Build, humanoid
from mocap_core.roles import find_roles
from mocap_nodes.kinematics.sequential_body import HINGE_POINTS, POINT_ROLES, SIX_POINTS
from mocap_nodes.kinematics.solve_sequential_ik import ROLES_HELP


class MakeSkeleton(Node):
    """Make a T-pose humanoid of average proportions and a chosen height."""

    height: float = Field(STANDARD_HEIGHT, ge=0.1, le=10, description="From the soles to the crown, in metres.")

    def process(self) -> Skeleton:
        return humanoid(Build().scaled(self.height / STANDARD_HEIGHT))


class PickSkeleton(Node):
    """Take the skeleton out of an animation, with none of its movement."""

    def process(self, motion: Motion) -> Skeleton:
        return motion.skeleton


class PickSixPoints(Node):
    """Take the positions of the pelvis, head, wrists and ankles out of a humanoid's animation."""

    hinges: bool = Field(False, description="Give the elbows and knees too.")
    roles: dict[str, str] = Field({}, description=ROLES_HELP)

    def process(self, motion: Motion) -> PointTracks:
        names = SIX_POINTS + HINGE_POINTS if self.hinges else SIX_POINTS
        joints = find_roles(motion.skeleton, self.roles).joints
        positions = motion.world()[0][:, [joints[POINT_ROLES[name]] for name in names]]
        return PointTracks(times=motion.times, names=names, positions=positions)
