"""MUMPS on the facet unknowns alone, with iterative refinement."""

from stokesmethods.discretisation.system import CondensedSystem
from stokesmethods.solvers.factors import Factors
from stokesmethods.solvers.interface import Settings, Strategy


def set_up(system: CondensedSystem, settings: Settings) -> Strategy:
    return Strategy(Factors(system).solve, "refinement")
