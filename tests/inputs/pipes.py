"""One pipe, of radius 1 from x = 0 to 4, written as other programs write it."""

from contextlib import contextmanager

import gmsh
import meshio
import numpy as np

LENGTH = 4
NUMBERS = {"inlet": 1, "outlet": 2, "wall": 3}
PATCHES = {"inlet": [0, 0, 0], "outlet": [LENGTH, 0, 0], "wall": [2, 1, 0]}
FLOW = {"inlet": {"flow_rate": 1}, "outlet": {"pressure": 0}, "wall": "no-slip"}
POISEUILLE = 8 * LENGTH / np.pi


@contextmanager
def in_gmsh():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        yield gmsh.model
    finally:
        gmsh.finalize()


@contextmanager
def meshed_pipe(size=0.6, order=1):
    with in_gmsh() as model:
        model.occ.addCylinder(0, 0, 0, LENGTH, 0, 0, 1)
        model.occ.synchronize()
        for name, face in {"wall": 1, "outlet": 2, "inlet": 3}.items():
            model.addPhysicalGroup(2, [face], NUMBERS[name], name)
        model.addPhysicalGroup(3, [1], 7, "fluid")
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        gmsh.option.setNumber("Mesh.SaveElementTagType", 2)
        model.mesh.generate(3)
        model.mesh.setOrder(order)
        yield model


def write_stl(path, around=48, along=1, caps=(0, LENGTH), warp=0.0, binary=True):
    """Long slivers and fans, as CAD programs export them. `warp` bends the rim at the outlet."""
    angles, xs = np.arange(around) * 2 * np.pi / around, np.linspace(0, LENGTH, along + 1)
    points = [(x + warp * x * np.cos(2 * a), np.cos(a), np.sin(a)) for x in xs for a in angles]
    triangles = []
    for i, j in np.ndindex(along, around):
        a, b = i * around + j, i * around + (j + 1) % around
        triangles += [(a, b, b + around), (a, b + around, a + around)]
    for x in caps:
        rim = np.arange(around)[:: 1 if x else -1] + along * around * bool(x)
        triangles += [(rim[0], *rim[j : j + 2]) for j in range(1, around - 1)]
    meshio.stl.write(path, meshio.Mesh(points, [("triangle", triangles)]), binary=binary)
    return path
