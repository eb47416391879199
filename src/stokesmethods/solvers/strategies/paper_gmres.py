"""GMRES with the paper's preconditioner, as in its Table 5."""

from stokesmethods.discretisation.condensed.system import CondensedSystem
from stokesmethods.solvers.linear.interface import Settings, Strategy
from stokesmethods.solvers.preconditioners.paper import as_in_paper


def set_up(system: CondensedSystem, settings: Settings) -> Strategy:
    return as_in_paper(system, settings, "gmres")
