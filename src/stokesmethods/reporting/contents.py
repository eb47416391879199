"""Which tables and which figure each artefact has."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

from stokesmethods.reporting.artefacts import Artefact, artefacts_for
from stokesmethods.reporting.figures import paper as paper_figures
from stokesmethods.reporting.figures import theory as theory_figures
from stokesmethods.reporting.figures.study import study_figure
from stokesmethods.reporting.figures.style import rendered
from stokesmethods.reporting.rows import Rows
from stokesmethods.reporting.tables import accuracy, cost, theory
from stokesmethods.reporting.tables.study import study_tables
from stokesmethods.reporting.tables.table import Table
from stokesmethods.reporting.tables.verdicts import verdict_tables

_TABLES: dict[str, Callable[[Rows], list[Table]]] = {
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
_FIGURES = {
    "claims": paper_figures.agreement,
    "figure1": paper_figures.figure1,
    "energy_error": theory_figures.energy_error,
    "stability": theory_figures.stability,
    "viscosity": theory_figures.viscosity,
    "error_against_time": theory_figures.error_against_time,
}


@dataclass(frozen=True)
class Section:
    """An artefact with the rows of its studies."""

    artefact: Artefact
    rows: Rows

    @cached_property
    def tables(self) -> list[Table]:
        """Its tables, if it has any."""
        if not self.artefact.has_tables:
            return []
        return _TABLES.get(self.artefact.name, study_tables)(self.rows)

    @cached_property
    def images(self) -> dict[str, bytes]:
        """Its figure as `png` and `pdf`, if it has one."""
        if not self.artefact.has_figure:
            return {}
        return rendered(_FIGURES.get(self.artefact.name, study_figure), self.rows, "png", "pdf")


def sections_of(rows: Rows) -> list[Section]:
    """Everything that a report on these rows shows."""
    artefacts = artefacts_for(rows.values("study"))
    return [Section(artefact, rows.where(study=artefact.studies)) for artefact in artefacts]
