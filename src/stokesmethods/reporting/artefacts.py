"""What a report holds for a set of studies. Light to import, so that the workflow can plan."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from zlib import crc32

from stokesmethods.errors import InputError

PAPER_STUDIES = {
    "table1": "kovasznay",
    "table2": "pressure_robustness",
    "figure1": "l_shape",
    "table3": "cavity_2d",
    "table3_fast": "cavity_2d",
    "table4": "cavity_3d",
    "table4_fast": "cavity_3d",
    "table5": "manufactured_3d",
    "table5_fast": "manufactured_3d",
    "stability": "cavity_2d",
    "viscosity": "pressure_robustness",
}
"""The studies that are reported as the paper's, and the problem that each must solve."""

VERDICTS, PAPER, THEORY, STUDIES = "Verdicts", "The paper", "The theory", "Your studies"


@dataclass(frozen=True)
class Artefact:
    """Tables, a figure or both, built from the rows of some studies."""

    name: str
    studies: tuple[str, ...]
    category: str
    caption: str
    has_tables: bool = True
    has_figure: bool = True

    @property
    def stem(self) -> str:
        """A name of its own that is safe in paths and links, whatever a study is called."""
        if self.category != STUDIES:
            return self.name
        safe = re.sub(r"[^A-Za-z0-9_-]", "_", self.name)[:100]
        checksum = "" if safe == self.name else f"-{crc32(self.name.encode()):08x}"
        return f"study-{safe}{checksum}"

    def file(self, suffix: str) -> str:
        """The file of this type, relative to the report's folder."""
        return f"{'tables' if suffix in ('md', 'tex') else 'figures'}/{self.stem}.{suffix}"

    @property
    def files(self) -> tuple[str, ...]:
        """Every file that building this artefact writes."""
        suffixes = ("md", "tex") * self.has_tables + ("png", "pdf") * self.has_figure
        return tuple(self.file(suffix) for suffix in suffixes)


def _table(number: int, subject: str) -> Artefact:
    name = f"table{number}"
    return Artefact(name, (name, f"{name}_fast"), PAPER, f"Table {number}: {subject}", True, False)


_BUILT_IN = (
    Artefact("claims", tuple(PAPER_STUDIES), VERDICTS, "Verdicts on the paper's claims"),
    _table(1, "convergence for Kovasznay flow"),
    _table(2, "pressure robustness"),
    Artefact("figure1", ("figure1",), PAPER, "Figure 1: convergence on the L-shaped domain"),
    _table(3, "iterations for the 2D cavity"),
    _table(4, "iterations for the 3D cavity"),
    _table(5, "accuracy and cost in 3D"),
    Artefact("energy_error", ("table1",), THEORY, "Convergence in the energy norm"),
    Artefact("stability", ("stability",), THEORY, "Stability constants under refinement"),
    Artefact("viscosity", ("viscosity",), THEORY, "Velocity error against viscosity"),
    Artefact(
        "error_against_time",
        ("table5", "table5_fast"),
        THEORY,
        "Velocity error against time",
        has_tables=False,
    ),
)


def artefacts_for(study_names: Iterable[str]) -> list[Artefact]:
    """The artefacts of a report on these studies, in the order in which it shows them."""
    names = list(dict.fromkeys(study_names))
    artefacts = [
        replace(artefact, studies=present)
        for artefact in _BUILT_IN
        if (present := tuple(s for s in artefact.studies if s in names and s in PAPER_STUDIES))
    ]
    for name in names:
        if name in PAPER_STUDIES:
            continue
        if any(name == artefact.name for artefact in _BUILT_IN):
            raise InputError(f"{name!r} names a part of the report; give the study another name")
        artefacts.append(Artefact(name, (name,), STUDIES, f"Study: {name}"))
    return artefacts
