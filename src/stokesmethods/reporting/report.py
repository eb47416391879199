"""A report, whatever it is rendered as."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from stokesmethods.reporting.artefacts import Artefact
from stokesmethods.reporting.claim import Verdict
from stokesmethods.reporting.figures.style import Drawing, rendered
from stokesmethods.reporting.rows import Rows
from stokesmethods.reporting.tables.table import Table

type Tabulation = Callable[[Rows], list[Table]]


@dataclass(frozen=True)
class Section:
    """An artefact, the rows of its studies, and the functions that show them."""

    artefact: Artefact
    rows: Rows
    tabulation: Tabulation
    drawing: Drawing
    shows_figure: bool = True
    pictures: Mapping[str, tuple[str, bytes]] = field(default_factory=dict)
    """Each picture's caption and PNG bytes, by its file name."""
    _drawn: dict[str, bytes] = field(init=False, default_factory=dict, compare=False, repr=False)

    @cached_property
    def tables(self) -> list[Table]:
        """Its tables, if it has any."""
        return self.tabulation(self.rows) if self.artefact.has_tables else []

    def images(self, *formats: str) -> dict[str, bytes]:
        """Its figure as a file of each format, or nothing if it has no figure."""
        if not self.artefact.has_figure:
            return {}
        if not self._drawn.keys() >= set(formats):
            self._drawn.update(rendered(self.drawing, self.rows, *formats))
        return {suffix: self._drawn[suffix] for suffix in formats}


@dataclass(frozen=True)
class Judgement:
    """How the results compare with published ones."""

    title: str = "Stokes flow studies"
    source: str = ""
    """What they are compared with."""
    verdicts: Sequence[Verdict] = ()
    differences: Mapping[str, str] = field(default_factory=dict)
    """What to bear in mind when comparing, by subject."""
    coarse_studies: Sequence[str] = ()
    """Studies whose meshes are coarse on purpose. The pages leave out their warnings."""


@dataclass(frozen=True)
class Report:
    rows: Rows
    sections: Sequence[Section]
    judgement: Judgement
