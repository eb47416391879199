"""The report on the paper: the tables and figure of each part, and the verdicts."""

from functools import partial

from stokesmethods.reporting.figures.style import Drawing
from stokesmethods.reporting.report import Judgement, Tabulation
from stokesmethods.reporting.rows import Rows
from stokesmethods.reproduction.claims import judge_claims
from stokesmethods.reproduction.figures import paper as paper_figures
from stokesmethods.reproduction.figures import theory as theory_figures
from stokesmethods.reproduction.tables import accuracy, cost, theory
from stokesmethods.reproduction.tables.verdicts import verdict_tables

TABLES: dict[str, Tabulation] = {
    "claims": verdict_tables,
    "table1": accuracy.table1,
    "table2": accuracy.table2,
    "figure1": accuracy.figure1,
    "table3": partial(cost.iteration_tables, study="table3"),
    "table4": partial(cost.iteration_tables, study="table4"),
    "table5": cost.table5,
    "energy_error": theory.energy_error,
    "stability": theory.stability,
    "viscosity": theory.viscosity,
}
FIGURES: dict[str, Drawing] = {
    "claims": paper_figures.agreement,
    "figure1": paper_figures.figure1,
    "energy_error": theory_figures.energy_error,
    "stability": theory_figures.stability,
    "viscosity": theory_figures.viscosity,
    "error_against_time": theory_figures.error_against_time,
}


_DIFFERENCES = {
    "Meshes": "Table 2's are the paper's. Those of Tables 1, 3, 4 and 5 have its cell counts but "
    "are not the authors' own.",
    "Figure 1": "Only its slopes are compared. For the corner's exponent λ = 0.544, theory gives "
    "2λ for the velocity and λ for the pressure.",
    "Velocity errors": "We report the accurately integrated error. To compare with the printed "
    "ones we use a quadrature rule of degree 2k + 1.",
    "Multigrid": "The paper uses BoomerAMG inside its preconditioner. Ours are named under "
    "“This run”: `classical` is of BoomerAMG's family, and `auxiliary` passes through continuous "
    "spaces first. The notes under Table 5 set both beside the paper.",
}


def judge(rows: Rows) -> Judgement:
    return Judgement(
        "Reproduction of Rhebergen and Wells",
        "S. Rhebergen and G. N. Wells, “An embedded–hybridized discontinuous Galerkin finite "
        "element method for the Stokes equations”, recomputed with stokesmethods.",
        judge_claims(rows),
        _DIFFERENCES,
    )
