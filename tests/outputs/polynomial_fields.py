"""Results whose fields are known polynomials, made without solving."""

from itertools import permutations, product

import numpy as np

from stokesmethods import Result
from stokesmethods.meshing.mesh import build_mesh
from stokesmethods.results.fields import Fields


def velocity(points, degree):
    return (0.3 + points + 0.5 * np.roll(points, 1, axis=-1)) ** degree


def pressure(points, degree):
    return (1 + points @ np.arange(1.0, points.shape[-1] + 1)) ** (degree - 1)


def polynomial_result(d, degree):
    """On the unit square or cube, cut into d! simplices of both orientations."""
    points = np.array(list(product((0.0, 1.0), repeat=d)))
    mesh = build_mesh(points, [np.cumsum([0, *steps]) for steps in permutations(2 ** np.arange(d))])
    corners = mesh.points[mesh.cells]

    def nodal(function, order):
        nodes = np.array([p for p in product(range(order + 1), repeat=d) if sum(p) <= order])
        nodes = nodes / max(order, 1)
        return nodes, function(corners[:, :1] + nodes @ (corners[:, 1:] - corners[:, :1]), degree)

    return Result(
        case={"boundaries": {"entrée/1": {"velocity": [0, "y"]}}},
        metrics={"cells": np.int64(len(corners)), "residual": 1e-13, "pressure_error": None},
        timings={"assembly": 0.25},
        residual_history=np.array([1, 1e-13]),
        versions={"numpy": "2.0"},
        mesh_checksum=mesh.checksum,
        fields=Fields(
            mesh.points, mesh.cells, *nodal(velocity, degree), *nodal(pressure, degree - 1)
        ),
    )
