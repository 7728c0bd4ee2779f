"""The .kgm format: motion in few bits, within a tolerance. docs/compression.md specifies it byte by byte.

A thesis on virtual humans sets the task and outlines its parts. The design is this project's. What `entropy`,
`wire`, `layout`, `prediction` and the readers do is fixed by released files. The encoder's choices are free to change.
"""
