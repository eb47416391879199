"""Small meshes and flows for the tests of the mathematics."""

from functools import cache
from itertools import permutations, product
from pathlib import Path

import numpy as np

from stokesmethods import Case, solve
from stokesmethods.cases.study import load_config

METHODS = ("hdg", "edg", "edg-hdg")
CONFORMING = ("hdg", "edg-hdg")


def box(*divisions, jitter=0.15):
    """Points and cells of a box of unit squares or cubes, scaled to unit height and perturbed."""
    shape = np.add(divisions, 1)
    lattice = np.array(list(np.ndindex(*shape)))
    inside = ((lattice > 0) & (lattice < divisions)).all(axis=1, keepdims=True)
    noise = np.random.default_rng(1).uniform(-jitter, jitter, lattice.shape)
    steps = np.eye(len(shape), dtype=int)
    cells = [
        np.ravel_multi_index(np.cumsum([corner, *path], axis=0).T, shape)
        for corner, path in product(np.ndindex(*divisions), permutations(steps))
    ]
    return (lattice + inside * noise) / divisions[-1], np.array(cells)


def write_box(path, points, cells):
    """An MSH file in which boundary 1 is the side of least x, and 2 that of greatest x."""
    d = points.shape[1]
    facets = np.vstack([np.delete(cells, vertex, axis=1) for vertex in range(d + 1)])
    ends = [facets[(points[facets, 0] == x).all(axis=1)] for x in (0, points[:, 0].max())]
    groups = [(d - 1, 1, ends[0]), (d - 1, 2, ends[1]), ({2: 2, 3: 4}[d], 3, cells)]
    elements = [(kind, 2, tag, tag, *(row + 1)) for kind, tag, rows in groups for row in rows]

    def section(name, rows):
        lines = [" ".join(map(str, (number, *row))) for number, row in enumerate(rows, 1)]
        return "\n".join([f"${name}", str(len(lines)), *lines, f"$End{name}\n"])

    nodes = section("Nodes", np.pad(points, [(0, 0), (0, 3 - d)]))
    path.write_text(f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{nodes}{section('Elements', elements)}")
    return path


def polynomial_flow(dimension, degree):
    """A divergence-free velocity of the given degree, and a pressure of one less."""
    if dimension == 2:
        ridge, pressure = f"(x + 2*y)^{degree}", f"(1 + x - y)^{degree - 1}"
        return {"velocity": [f"2*{ridge} + y", f"-{ridge} + x^{degree}"], "pressure": pressure}
    ridge, pressure = f"(x + y - z)^{degree}", f"(1 + x - y + z/2)^{degree - 1}"
    return {"velocity": [f"{ridge} + z", f"{ridge} - x", f"2*{ridge} + y"], "pressure": pressure}


def metrics(**keys):
    return solve(Case(**keys)).metrics


def assert_same_fields(first, second, tolerance):
    for name in ("velocity", "pressure"):
        ours, theirs = getattr(first.fields, name), getattr(second.fields, name)
        assert np.abs(ours - theirs).max() <= tolerance * np.abs(theirs).max(), name


def geometry(folder, script):
    (folder / "shape.geo").write_text(f'SetFactory("OpenCASCADE");\n{script}\n')
    return folder / "shape.geo"


def channel(folder, size=0.25, extra=""):
    """(0, 2) x (0, 1)."""
    sides = {"bottom": 1, "outlet": 2, "top": 3, "inlet": 4}
    groups = "".join(f'Physical Curve("{name}") = {{{side}}};' for name, side in sides.items())
    script = f"Rectangle(1) = {{0, 0, 0, 2, 1}}; Mesh.MeshSizeMax = {size}; MeshSize{{:}} = {size};"
    return geometry(folder, f"{script} {groups} Physical Surface(1) = {{1}}; {extra}")


@cache
def _validation():
    return load_config(Path(__file__).parents[2] / "config/validation.yaml")


def validation_case(name, **changes):
    """The first case of a study in config/validation.yaml."""
    return Case(**_validation().cases[f"validation_{name}"][0].as_typed() | changes)


def orders(levels, **keys):
    errors = [metrics(refine=level, **keys)["velocity_error"] for level in levels]
    return np.log2(np.divide(errors[:-1], errors[1:]))
