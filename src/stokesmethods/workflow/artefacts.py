"""What a report holds for a set of studies. Light to import, so that the workflow can plan."""

from collections.abc import Iterable
from dataclasses import replace

from stokesmethods.reporting.artefacts import KNOWN_FLOWS, STUDIES, Artefact
from stokesmethods.reproduction.artefacts import (
    ESTIMATE_STUDIES,
    JUDGED_STUDIES,
    PAPER_ARTEFACTS,
    PAPER_STUDIES,
    VALIDATION_STUDIES,
)
from stokesmethods.support.errors import InputError


def artefacts_for(study_names: Iterable[str]) -> list[Artefact]:
    """The artefacts of a report on these studies, in the order in which it shows them."""
    names = list(dict.fromkeys(study_names))
    artefacts = [
        replace(artefact, studies=present)
        for artefact in PAPER_ARTEFACTS
        if (present := tuple(s for s in artefact.studies if s in names and s in JUDGED_STUDIES))
    ]
    for name in names:
        if name in (*PAPER_STUDIES, *ESTIMATE_STUDIES):
            continue
        if any(name == artefact.name for artefact in PAPER_ARTEFACTS):
            raise InputError(f"{name!r} names a part of the report; give the study another name")
        category = KNOWN_FLOWS if name in VALIDATION_STUDIES else STUDIES
        artefacts.append(Artefact(name, (name,), category, f"Study: {name}"))
    return artefacts
