"""MINRES with the paper's preconditioner, as in its Tables 3 and 4."""

from stokesmethods.discretisation.system import CondensedSystem
from stokesmethods.solvers.interface import Outcome, Settings
from stokesmethods.solvers.paper import solve_as_in_paper


def solve(system: CondensedSystem, settings: Settings) -> Outcome:
    return solve_as_in_paper(system, settings, "minres")
