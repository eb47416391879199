"""Couples Windkessel outlets to the flow implicitly, by superposition.

The linear solvers see each outlet as an opening at a given pressure. The flow's *response* to a
unit of each pressure is solved for once per matrix. Adding the right amount of each to a solution
then satisfies the outlets' equations exactly. This is a block elimination of those pressures, so
no resistance is too large for the Krylov method or for the time step.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain, repeat

import numpy as np

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.condensed.right_hand_side import Residual, RightHandSide
from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.discretisation.problem import State
from stokesmethods.support.arrays import Floats


class OutletResponses:
    """The responses to the outlets' pressures, for the matrix of one `system`. Collective.

    Args:
        solve: Gives the system's solution for a right-hand side, from a guess if there is one.
        guesses: The `solutions` for an earlier matrix.
    """

    def __init__(
        self,
        system: CondensedSystem,
        solve: Callable[[RightHandSide, Floats | None], Floats],
        guesses: Sequence[Floats],
    ) -> None:
        self._problem = problem = system.problem
        windkessels, space, at_rest = problem.windkessels, problem.space, problem.at_rest()
        self._pressures = np.eye(len(windkessels))
        """A row for each response: the outlets' pressures that cause it."""
        if windkessels.set_the_level:  # The same pressure on all openings moves nothing.
            self._pressures[-1] = 1
        self._responses: list[State] = []
        self.solutions: list[Floats] = []
        causes = self._pressures[:-1] if windkessels.set_the_level else self._pressures
        for pressures, guess in zip(causes, chain(guesses, repeat(None)), strict=False):
            vector = np.zeros(space.size)
            forces = space.split(vector).ubar
            loads = windkessels.loads(pressures)[problem.partition.boundary]
            np.add.at(forces, space.ubar.boundary_nodes(), loads / problem.force_unit)
            rhs = RightHandSide(system, Residual(None, at_rest.u, vector, np.zeros_like(forces)))
            self.solutions.append(solve(rhs, guess))
            self._responses.append(rhs.recover(self.solutions[-1]))
        self._outflows = np.zeros_like(self._pressures)
        for row, response in zip(self._outflows, self._responses, strict=False):
            row[:] = problem.outflows(response)

    def balanced(self, state: State, point: LinearisationPoint) -> State:
        """The state, plus the responses that make each outlet's pressure fit its outflow."""
        problem, windkessels = self._problem, self._problem.windkessels
        pressures = np.full(len(windkessels), problem.tractions(point.time, None)[1])
        if state.outlets is not None:
            pressures = state.outlets[0]
        slope, offset = windkessels.capacitor_law(point.outlet_rate, point.outlet_past)
        impedances, outflows = windkessels.proximal + slope, problem.outflows(state)
        amounts = np.linalg.solve(
            (self._pressures - impedances * self._outflows).T,
            impedances * outflows + offset - pressures,
        )
        u, x, unprojected = state.u, state.x, state.unprojected_u
        for amount, response in zip(amounts, self._responses, strict=False):
            u, x = u + amount * response.u, x + amount * response.x
            if unprojected is not None and response.unprojected_u is not None:
                unprojected = unprojected + amount * response.unprojected_u
        capacitors = slope * (outflows + amounts @ self._outflows) + offset
        outlets = np.array([pressures + amounts @ self._pressures, capacitors])
        return replace(state, u=u, x=x, unprojected_u=unprojected, outlets=outlets)
