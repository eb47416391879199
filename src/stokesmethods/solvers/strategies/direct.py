"""MUMPS on the facet unknowns alone, with iterative refinement."""

from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.solvers.linear.factorisation import Factors
from stokesmethods.solvers.linear.interface import Settings, Strategy


def set_up(system: CondensedSystem, settings: Settings) -> Strategy:
    return Strategy(Factors(system).solve, "refinement")
