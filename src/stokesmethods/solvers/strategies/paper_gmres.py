"""GMRES with the paper's preconditioner, as in its Table 5."""

from stokesmethods.discretisation.system import CondensedSystem
from stokesmethods.solvers.interface import Settings, Strategy
from stokesmethods.solvers.paper import as_in_paper


def set_up(system: CondensedSystem, settings: Settings) -> Strategy:
    return as_in_paper(system, settings, "gmres")
