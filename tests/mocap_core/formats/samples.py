"""A small take in each text format, laid out as the programs that write the format lay it out."""

BVH = """HIERARCHY
ROOT rig:Upper Arm 腕
{
\tOFFSET 9 9 9
\tCHANNELS 4 Xposition Yposition Zposition Zrotation
\tJOINT Hand
\t{
\t\tOFFSET 100.5 0 0
\t\tCHANNELS 2 Xrotation Zrotation
\t\tEnd Site
\t\t{
\t\t\tOFFSET 95 0 0
\t\t}
\t}
}
MOTION
Frames: 2
Frame Time: 0.01
0 0 0 0 0 0
1.5 2 3 90 0 0
"""

TRC = """PathFileType\t4\t(X/Y/Z)\twalk
DataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\tOrigDataRate\tOrigDataStartFrame\tOrigNumFrames
100.0\t100.0\t3\t2\tmm\t100.0\t1\t3
Frame#\tTime\tAnn:left knee\t\t\t膝\t\t
\t\tX1\tY1\tZ1\tX2\tY2\tZ2

1\t0.00\t1.5\t2\t3\t4\t5\t6
2\t0.01\t\t\t\t4.5\t5\t6
3\t0.02\t1\t2\t3.25\t\t\t
"""

MOT = """Coordinates
version=1
nRows=2
nColumns=4
inDegrees=yes

Angles are in degrees.
endheader
time\tpelvis_tx\tknee angle 膝\tground_force_vy
0.5\t0.25\t90\t700.5
0.75\t0.5\t-45.0\t650
"""

CSV = "time,Ann:left knee_x,Ann:left knee_y,Ann:left knee_z,膝_x,膝_y,膝_z\n0,1.5,2,3,4,5,6\n0.25,7,8,9,,,\n"

MOTIVE = """\
Format Version,1.23,Take Name,a,Export Frame Rate,100.0,Total Exported Frames,2,Rotation Type,Quaternion,\
Length Units,Millimeters,Coordinate Space,Global

,Type,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,\
Rigid Body Marker,Rigid Body Marker,Rigid Body Marker,Marker,Marker,Marker
,Name,my wand,my wand,my wand,my wand,my wand,my wand,my wand,my wand,wand:1,wand:1,wand:1,Ann:膝,Ann:膝,Ann:膝
,ID,A,A,A,A,A,A,A,A,B,B,B,C,C,C
,,Rotation,Rotation,Rotation,Rotation,Position,Position,Position,Mean Marker Error,\
Position,Position,Position,Position,Position,Position
Frame,Time (Seconds),X,Y,Z,W,X,Y,Z,,X,Y,Z,X,Y,Z
10,0.1,0,0.6,0,0.8,100,200,300,0.1,1,1,1,400.5,500,600
11,0.11,,,,,,,,,,,,410,510,610
"""

VICON = """Events
100
Subject,Context,Name,Time (s),Description
Ann,Left,Foot Strike,0.11,The heel lands

Devices
200
,,Plate 1 - Force,,,Plate 1 - Moment,EMG - Voltage
Frame,Sub Frame,Fx,Fy,Fz,Mx,1
,,N,N,N,N.mm,V
11,0,1,2,-700.5,2500,0.5
11,1,1,2,-701,2500,0.5
12,0,1,2,-702,2500,0.5
12,1,1,2,-703,2500,0.5

Model Outputs
100
,,Ann:LKneeAngles,,
Frame,Sub Frame,X,Y,Z
,,deg,deg,deg
11,0,90,0,0
12,0,45,0,0

Segments
100
,,Ann:Root,,,,,
Frame,Sub Frame,RX,RY,RZ,TX,TY,TZ
,,deg,deg,deg,mm,mm,mm
11,0,0,0,90,100,200,900
12,0,0,0,45,110,200,900

Trajectories
100
,,Ann:left knee,,,Ann:膝,,,
Frame,Sub Frame,X,Y,Z,X,Y,Z
,,mm,mm,mm,mm,mm,mm
11,0,100.5,200,300,400,500,600
12,0,110,210,310,,,
"""

ASF = """# An arm
:version 1.10
:units
  length 0.254
  angle deg
:root
  order TX TY TZ RX RY RZ
  axis XYZ
  position 0 0 0
  orientation 0 0 0
:bonedata
  begin
    id 1
    name rig:腕
    direction 1 0 0
    length 2.5
    axis 0 90 0 XYZ
    dof rx
    limits (-180.0 180.0)
  end
  begin
    id 2
    name hand
    direction 1.0 0 0
    length 1
    axis 0 0 0 XYZ
  end
:hierarchy
  begin
    root rig:腕
    rig:腕 hand
  end
"""

AMC = """#!OML:ASF arm.asf
:FULLY-SPECIFIED
:DEGREES
1
root 0 10.5 0 0 0 0
rig:腕 0
2
root 1 10.5 0 0 0 0
rig:腕 90
"""

TEXTS = {
    "a.bvh": BVH,
    "a.trc": TRC,
    "a.mot": MOT,
    "a.csv": CSV,
    "motive.csv": MOTIVE,
    "vicon.csv": VICON,
    "arm.asf": ASF,
    "arm.amc": AMC,
}
