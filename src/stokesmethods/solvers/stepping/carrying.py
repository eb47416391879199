"""The equations of one time step, for the flow together with its scalars."""

from dataclasses import replace

from stokesmethods.discretisation.compiler.assembly import LinearisationPoint
from stokesmethods.discretisation.problem import State
from stokesmethods.solvers.anderson import Anderson, ChangeNorm
from stokesmethods.solvers.linear.solver import LinearSolver
from stokesmethods.solvers.linear.stopping import BALANCED
from stokesmethods.solvers.scalars import ScalarSolver, scalar_ranges
from stokesmethods.solvers.stepping.corrector import Corrector

_MOST_SWEEPS = 25
_CORRECTED = 0.02
"""Sweeps leave at most this part of the predictor's error."""
_ROUND_OFF = 1e-10


class Carrier:
    """Solves for the flow and for its scalars in turn. Without scalars, it is the `corrector`."""

    def __init__(self, solver: LinearSolver, corrector: Corrector) -> None:
        self._problem, self._corrector = solver.problem, corrector
        self.scalars = ScalarSolver(solver)
        self._steady_flow: State | None = None
        """A flow that does not change with time is solved once, and kept here."""

    def solve(
        self,
        guess: State,
        last: State,
        point: LinearisationPoint,
        allowed: float,
        imbalance: float = BALANCED / 2,
    ) -> State | None:
        """As `Corrector.solve`, with scalars. The flow is first solved under those of `guess`."""
        problem = self._problem
        if not problem.transports:
            return self._corrector.solve(guess, last, point, allowed, imbalance)
        anderson, first_change = None, 0.0
        for _ in range(_MOST_SWEEPS):
            point = replace(point, scalars=guess.scalars)
            flow = self._steady_flow or self._corrector.solve(
                guess, last, point, allowed, imbalance
            )
            if flow is None:
                return None
            if not self._steady_flow:
                problem.check_inflows(flow)
            self._steady_flow = flow if problem.flow.is_unchanging else None
            image = self.scalars.solve(flow, point)
            if not problem.flow.is_coupled:
                return image
            assert image.scalars is not None
            if anderson is None:
                # The flow follows from the scalars, so only they are watched.
                norm = ChangeNorm(problem, float("inf"), scalar_ranges(problem, image.scalars))
                anderson, first_change = Anderson(norm), norm(image - guess)
            if norm(image - guess) <= max(min(_CORRECTED * first_change, allowed), _ROUND_OFF):
                return image
            guess = anderson.next(guess, image)
        return None
