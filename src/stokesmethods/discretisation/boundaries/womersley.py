"""The developed unsteady profile of a section: Womersley's, for any shape, waveform and fluid.

It is what a long duct of that section would show, had it started as the flow does. The section's
equation is projected on a few shapes, from the steady profile to a plug with a thin boundary
layer, and is integrated over the whole run at once. So the profile is a function of time alone,
and needs no place in a checkpoint.
"""

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import spsolve

from stokesmethods.cases.expressions.graph import SHEAR_RATE
from stokesmethods.cases.flow import Flow
from stokesmethods.discretisation.boundaries.section import Section
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import SolveError

_SHIFTS = np.geomspace(0.1, 1e8, 28)
"""Frequencies s, over the viscous decay rate. Solving with stiffness + s · mass gives a shape."""
_SLOWER_FLOWS = np.geomspace(1, 1e-3, 7)
"""Fractions of the peak flow rate. A shear-dependent fluid's profile at each is a shape too."""
_INDEPENDENT = 1e-8
"""Shapes whose singular value is below this fraction of the greatest are dropped."""
_TOLERANCE, _FEWEST_STEPS = 1e-7, 400
"""The settings of the time integrator."""
_SAMPLES = 200
"""The number of times at which the flow rate is sampled for its peak."""


class WomersleyProfile:
    """The velocity profile of one section, from t = 0 to the flow's `duration`.

    Args:
        flow_rate: The flow rate as a function of time.
        is_linear: Whether the section's stiffness is the same at all times and speeds.
    """

    def __init__(
        self, section: Section, flow: Flow, flow_rate: Callable[[float], float], is_linear: bool
    ) -> None:
        self._section, self._duration, density = section, flow.duration, flow.fluid.density
        peak = max(abs(flow_rate(t)) for t in np.linspace(0, flow.duration, _SAMPLES))
        typical, mass = section.typical_shear(peak), section.mass()
        stiffness, start = section.stiffness(0.0, typical), _start(section, flow, flow_rate(0.0))

        steady = spsolve(stiffness.tocsc(), section.fluxes)
        decay = max(steady @ stiffness @ steady / (steady @ mass @ steady), 1e-300)
        responses = [(stiffness + shift * decay * mass).tocsc() for shift in _SHIFTS]
        speeds = [spsolve(matrix, section.fluxes) for matrix in (*responses, mass.tocsc())]
        if flow.fluid.viscosity.uses(SHEAR_RATE):
            speeds += [section.steady_speed(part * peak, 0.0) for part in _SLOWER_FLOWS]
        shapes = _basis([steady, start, *speeds])
        # Orthonormal in the mass matrix, so that the reduced one is the identity.
        self._shapes = shapes = (
            shapes @ np.linalg.inv(np.linalg.cholesky(shapes.T @ mass @ shapes)).T
        )

        # A speed is a plug that carries the flow rate, plus a rest that carries none. The equation
        # for that rest has neither the pressure gradient nor the flow rate's derivative in it.
        fluxes = shapes.T @ section.fluxes
        self._plug = fluxes / (fluxes @ fluxes)
        self._without_flux = np.eye(len(fluxes)) - np.outer(self._plug, fluxes)
        reduced = shapes.T @ stiffness @ shapes

        def change(time: float, rest: Floats) -> Floats:
            weights = flow_rate(time) * self._plug + rest
            if is_linear:
                return -self._without_flux @ reduced @ weights / density
            drag = section.drag(time, shapes @ weights, typical)
            return -self._without_flux @ (shapes.T @ drag) / density

        first = self._without_flux @ shapes.T @ (mass @ start)
        size = max(peak * np.linalg.norm(self._plug), np.linalg.norm(first)) or 1.0
        solution = solve_ivp(
            change,
            (0, flow.duration),
            first,
            "BDF",
            dense_output=True,
            rtol=_TOLERANCE,
            atol=_TOLERANCE * size,
            max_step=flow.duration / _FEWEST_STEPS,
            jac=-self._without_flux @ reduced / density if is_linear else None,
        )
        if not solution.success:
            raise SolveError(
                f"Womersley's profile could not be followed past t = {solution.t[-1]:.6g}; bound "
                "the viscosity, or leave out `profile`."
            )
        self._rest = solution.sol

    def velocity(self, flow_rate: float, time: float) -> Floats:
        """(facets, nodes, d), with exactly the `flow_rate` of that time."""
        rest = self._without_flux @ self._rest(min(time, self._duration))
        return self._section.velocity(self._shapes @ (flow_rate * self._plug + rest))


def _start(section: Section, flow: Flow, flow_rate: float) -> Floats:
    """The speed at t = 0."""
    if flow.starts_steady:
        return section.steady_speed(flow_rate, 0.0)
    if flow.initial is None:
        return np.zeros(len(section.fluxes))
    inward = -section.normal @ flow.initial(section.places.reshape(len(section.normal), -1))
    return spsolve(section.mass().tocsc(), section.loads(inward.reshape(section.places.shape[1:])))


def _basis(speeds: list[Floats]) -> Floats:
    """Orthonormal columns that span the `speeds`."""
    columns = np.transpose([speed / np.linalg.norm(speed) for speed in speeds if speed.any()])
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > _INDEPENDENT * sizes[0]]
