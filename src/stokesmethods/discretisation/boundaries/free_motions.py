"""Rigid motions that nothing resists, as in an annulus with slip walls."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from stokesmethods.cases.expressions.functions import Function, Regional
from stokesmethods.cases.flow import Fluid
from stokesmethods.discretisation.boundaries.conditions import BoundaryData
from stokesmethods.discretisation.boundaries.facets import BoundaryFacets
from stokesmethods.discretisation.compiler.coefficients import scalars_at
from stokesmethods.discretisation.spaces.elements import Lagrange, quadrature
from stokesmethods.discretisation.spaces.partition import Partition
from stokesmethods.runtime.failures import shared_errors
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import InputError
from stokesmethods.support.notices import warn
from stokesmethods.support.wording import position

_GREATEST_LEAK = 1e-3
"""A motion whose flux through the walls is this small a part of its speed slides along them."""
_REFUSED_IMBALANCE, _WARNED_IMBALANCE = 1e-3, 1e-6
"""Limits on the net work that the forces do on a free motion, as fractions of the gross work."""
_ROUND_OFF, _LEAK_MARGIN = 1e-10, 10
"""Net work is ignored up to the forces' size times round-off, or times this multiple of `leak`."""


@dataclass(frozen=True)
class Motion:
    """The velocity shift + spin (x − centre)."""

    shift: Floats
    spin: Floats
    centre: Floats
    leak: float = 0.0
    """How far the discrete walls are from allowing it exactly."""

    def __call__(self, points: Floats, *_: object) -> Floats:
        return self.shift[:, None] + self.spin @ (points - self.centre[:, None])

    def as_force(self, zones: int) -> Regional:
        """This velocity field as a body force, the same in each of the mesh's `zones`."""
        return Regional((Function("a rigid motion", self.shift.shape, self),) * zones)

    def __str__(self) -> str:
        if np.linalg.norm(self.spin) == 0:
            return f"translation along {position(_direction(self.shift))}"
        offset = -np.linalg.pinv(self.spin, rcond=1e-6) @ self.shift
        scale = 1e-6 / np.linalg.norm(self.spin)
        through = position(np.round((self.centre + offset) / scale) * scale + 0.0)
        if len(self.shift) == 2:
            return f"rotation about {through}"
        axis = _direction(self.spin[[2, 0, 1], [1, 2, 0]])
        return f"rotation about the axis {position(axis)} through {through}"


def rigid_motions(points: Floats, rotating: bool = True) -> list[Motion]:
    """A basis of the translations, and of the rotations too if `rotating`.

    Each motion has a speed of about 1 among the `points` (n, d).
    """
    d, centre, size = points.shape[1], points.mean(axis=0), np.ptp(points, axis=0).max()
    axes = np.eye(d)
    motions = [Motion(axis, np.zeros((d, d)), centre) for axis in axes]
    if not rotating:
        return motions
    for a, b in combinations(axes, 2):
        motions.append(Motion(np.zeros(d), (np.outer(b, a) - np.outer(a, b)) * 2 / size, centre))
    return motions


def free_motions(boundary: BoundaryFacets, fluid: Fluid) -> list[Motion]:
    """The rigid motions that no wall, friction or resistance opposes.

    Only the symmetric stress leaves a rotation free: the gradient stress resists it.
    """
    if boundary.fixed.any() or fluid.resistance:
        return []
    basis = rigid_motions(boundary.mesh.points, fluid.symmetric)
    nodes = boundary.positions(boundary.element.nodes)
    speeds = np.array(
        [m(nodes.reshape(-1, nodes.shape[2]).T).T.reshape(nodes.shape) for m in basis]
    )
    has_friction = np.array([c.kind == "slip" and bool(c.values) for c in boundary.conditions])
    has_friction, (near, far), areas = (
        has_friction[boundary.condition],
        boundary.twins.T,
        boundary.areas,
    )
    violations = [
        (np.array([boundary.fluxes(s) for s in speeds]) / np.sqrt(areas))[:, boundary.slip],
        (speeds * np.sqrt(areas)[:, None, None])[:, has_friction],
        (speeds[:, near] - speeds[:, far]) * np.sqrt(areas[near])[:, None, None],
    ]
    rows = np.hstack([v.reshape(len(basis), v[0].size) for v in violations]) / np.sqrt(areas.sum())
    # Translations first, so that each motion that is found has a simple name.
    motions, d = [], boundary.mesh.dimension
    known = np.zeros((len(basis), 0))
    for count in sorted({d, len(basis)}):
        # `known` rules out motions already found; the zeros make the SVD return every vector.
        constraints = np.hstack([rows, known, np.zeros((len(basis),) * 2)])[:count]
        vectors, leaks, _ = np.linalg.svd(constraints, full_matrices=False)
        for weights, leak in zip(
            vectors.T[leaks < _GREATEST_LEAK], leaks[leaks < _GREATEST_LEAK], strict=True
        ):
            weights = np.pad(weights, (0, len(basis) - count))
            known = np.column_stack([known, weights])
            shift = np.tensordot(weights, [motion.shift for motion in basis], 1)
            spin = np.tensordot(weights, [motion.spin for motion in basis], 1)
            motions.append(Motion(shift, spin, basis[0].centre, float(leak)))
    return motions


def check_balance(
    motion: Motion,
    partition: Partition,
    boundary: BoundaryFacets,
    data: BoundaryData,
    force: Regional | None,
    time: float,
    scalars: Floats | None,
) -> None:
    """Refuse forces that would speed up a free motion for ever."""
    nodes = boundary.positions(boundary.element.nodes)
    speeds = motion(nodes.reshape(-1, nodes.shape[2]).T).T.reshape(nodes.shape)
    loads = data.loads - data.pressure_level * boundary.flux_weights * boundary.open[:, None, None]
    works = (speeds * loads).sum(axis=(1, 2))
    sums = np.zeros(3)
    points, weights = quadrature(boundary.mesh.dimension, 2 * boundary.element.degree + 4)
    basis = Lagrange(boundary.mesh.dimension, boundary.element.degree).values(points)
    with shared_errors(partition.comm):
        if force:
            for batch in partition.batches(len(points)):
                places = batch.points(points)
                carried = scalars_at(scalars, batch.cells, basis)
                values = force(places, partition.zones[batch.cells, None], time, None, carried)
                velocity = motion(places.reshape(len(places), -1)).reshape(places.shape)
                work = (values * velocity).sum(axis=0)
                parts = np.array([work, np.abs(work), np.linalg.norm(values, axis=0)])
                sums += (parts * batch.volumes(points)).sum(axis=1) @ weights
    net, gross, size = partition.comm.allreduce(sums) + np.array(
        [works.sum(), np.abs(works).sum(), np.abs(loads).sum()]
    )
    excess = abs(net) - max(_ROUND_OFF, _LEAK_MARGIN * motion.leak) * size
    if excess > _REFUSED_IMBALANCE * gross:
        raise InputError(
            f"Nothing resists the {motion}, and the forces drive it, so there is no steady "
            "flow. Add a no-slip wall, a slip length or a resistance, or balance the forces."
        )
    if excess > _WARNED_IMBALANCE * gross:
        warn(f"The forces drive the free {motion} slightly; that part of them was removed.")


def _direction(vector: Floats) -> Floats:
    vector = vector / np.linalg.norm(vector) * np.sign(vector[np.abs(vector).argmax()])
    return vector.round(4) + 0.0  # Adding zero turns −0.0 into 0.0.
