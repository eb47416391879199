"""The report's two pages: README.md for a repository browser, and a self-contained index.html."""

from base64 import b64encode
from collections import Counter
from collections.abc import Sequence

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape

from stokesmethods.reporting import notation
from stokesmethods.reporting.artefacts import KNOWN_FLOWS
from stokesmethods.reporting.claim import Outcome, Verdict
from stokesmethods.reporting.columns import WARNING_SEPARATOR
from stokesmethods.reporting.report import Report
from stokesmethods.reporting.rows import Row, Rows
from stokesmethods.reporting.tables import markdown

PAGES = ("README.md", "index.html")
SIGNATURE = "<!-- Written by stokesmethods from results.csv. Edits are lost when it is rebuilt. -->"

_KEY = (
    "Each verdict is computed from the results. A claim holds if all its entries are within "
    "bounds. It differs if some are not, but only where and as far as is known and stated beside "
    "it. Any other entry out of bounds makes it fail. It is partly tested if the measured entries "
    "are within bounds but results are lacking for others, and not tested if they are for all."
)


def render_pages(report: Report) -> dict[str, str]:
    """The text of each page, by its file name."""
    environment = Environment(
        loader=PackageLoader("stokesmethods.reporting"),
        autoescape=select_autoescape(["html.jinja"]),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "text": markdown.escaped,
        "table": markdown.render,
        "base64": lambda content: b64encode(content).decode(),
    }
    rows, verdicts = report.rows, report.judgement.verdicts
    context = {
        "signature": SIGNATURE,
        "title": _title(report),
        "gallery": [s for s in report.sections if s.artefact.category == KNOWN_FLOWS],
        "source": report.judgement.source,
        "tally": _tally(verdicts),
        "failed": [verdict for verdict in verdicts if verdict.failures],
        "differing": [verdict for verdict in verdicts if verdict.outcome == Outcome.DIFFERS],
        "key": _KEY,
        "solves": len(rows),
        "missing": [_solve_name(row, rows) for row in rows if row.missing],
        "warnings": _warnings(rows, report.judgement.coarse_studies),
        "differences": report.judgement.differences,
        "run": _run_facts(rows.solved),
        "sections": report.sections,
    }
    return {page: environment.get_template(f"{page}.jinja").render(context) for page in PAGES}


def _title(report: Report) -> str:
    """The caption of the study if the report has only one, or else the report's title."""
    first, *others = (section.artefact for section in report.sections)
    return report.judgement.title if others or not first.is_of_one_study else first.caption


def _tally(verdicts: Sequence[Verdict]) -> str:
    if not verdicts:
        return ""
    counts = Counter(verdict.outcome for verdict in verdicts)
    if counts[Outcome.HOLDS] == len(verdicts):
        return f"All {len(verdicts)} claims hold."
    words = {
        Outcome.HOLDS: ("holds", "hold"),
        Outcome.DIFFERS: ("differs", "differ"),
        Outcome.FAILS: ("fails", "fail"),
        Outcome.PARTLY_TESTED: ("is partly tested", "are partly tested"),
        Outcome.NOT_TESTED: ("is not tested", "are not tested"),
    }
    *parts, last = (
        f"{counts[o]} {words[o][0 if counts[o] == 1 else 1]}" for o in Outcome if counts[o]
    )
    listed = f"{', '.join(parts)} and {last}" if parts else last
    return f"Of {len(verdicts)} claims, {listed}."


def _warnings(rows: Rows, left_out: Sequence[str]) -> dict[str, str]:
    """For each message, the solves that it is about."""
    about: dict[str, list[Row]] = {}
    for row in (row for row in rows if row["study"] not in left_out):
        for message in filter(None, row["warnings"].split(WARNING_SEPARATOR)):
            about.setdefault(message, []).append(row)
    return {
        message: _solve_name(solves[0], rows)
        if len(solves) == 1
        else f"{len(solves)} solves of {', '.join(Rows(solves).values('study'))}"
        for message, solves in about.items()
    }


def _solve_name(row: Row, rows: Rows) -> str:
    study = rows.where(study=row["study"])
    own = [c for c in study.varied(*study.settings) if c not in ("viscosity", "requested_solver")]
    viscosity = ["viscosity"] if row.has("viscosity") else []
    columns = ("study", "method", "degree", *viscosity, *own, "requested_solver", "cells")
    return notation.described(row, *columns)


def _run_facts(solved: Rows) -> dict[str, str]:
    if not solved:
        return {}
    paper_solvers = solved.where(solver=("paper-minres", "paper-gmres"))
    versions = ", ".join(solved.values("versions")).split(", ")
    facts = {
        "Solves": f"{len(solved)}, the largest with "
        f"{notation.count(max(row['dofs'] for row in solved))} DOFs",
        "Time in solves": f"{notation.seconds(sum(row['seconds'] for row in solved))} s, without "
        "start-up, meshing, error norms and output",
        "Most memory in a solve": f"{notation.count(max(r['peak_memory_mb'] for r in solved))} MB",
        "MPI ranks in a solve": ", ".join(map(notation.count, solved.values("ranks"))),
        "Multigrid in the paper's preconditioner": ", ".join(paper_solvers.values("multigrid")),
        "Versions": ", ".join(dict.fromkeys(versions)),
    }
    return {name: fact for name, fact in facts.items() if fact}
