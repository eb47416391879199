"""The report's two pages: README.md for a repository browser, and a self-contained index.html."""

from base64 import b64encode
from collections import Counter

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape

from stokesmethods.reporting import notation
from stokesmethods.reporting.artefacts import PAPER_STUDIES, STUDIES, VERDICTS
from stokesmethods.reporting.claims import judge_claims
from stokesmethods.reporting.contents import Section
from stokesmethods.reporting.rows import Row, Rows
from stokesmethods.reporting.tables import markdown
from stokesmethods.reporting.verdicts.claim import Outcome, Verdict

PAGES = ("README.md", "index.html")
SIGNATURE = "<!-- Written by stokesmethods from results.csv. Edits are lost when it is rebuilt. -->"

_DIFFERENCES = {
    "Meshes": "Table 2's are the paper's. Those of Tables 1, 3, 4 and 5 have its cell counts but "
    "are not the authors' own, so errors and iterations differ a little.",
    "Figure 1": "Only its slopes are compared. The corner's exponent λ = 0.544 makes them tend to "
    "2λ for the velocity and λ for the pressure, and on coarse meshes they are steeper.",
    "Velocity errors": "The printed ones match a quadrature rule of degree 2k + 1, which "
    "understates the error. We report the accurate error, and use that rule only to compare.",
    "Multigrid": "The paper uses BoomerAMG inside its preconditioner. Iterations and times depend "
    "on that choice; ours is named under “This run”.",
    "Table 5's iterations and times": "Only the ranking by time is judged. The paper also finds "
    "that EDG and EDG–HDG need about half of HDG's GMRES iterations on the finest mesh, and a "
    "seventh to a seventeenth of its time. The `auxiliary` multigrid does not reproduce that: it "
    "serves HDG about as well as the other two, so their gain is little more than that in DOFs.",
}

_KEY = (
    "Each verdict is computed from the results. A claim fails if one entry is out of bounds, and "
    "holds if all are within them. It is partly tested if those that were measured are within them "
    "but solves are lacking for others, and not tested if they are lacking for all."
)


def render_pages(rows: Rows, sections: list[Section]) -> dict[str, str]:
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
        "number": notation.formatted(".4g"),
        "base64": lambda content: b64encode(content).decode(),
    }
    verdicts = judge_claims(rows) if rows.where(study=tuple(PAPER_STUDIES)) else []
    context = {
        "signature": SIGNATURE,
        "title": "Reproduction of Rhebergen and Wells" if verdicts else "Stokes flow studies",
        "tally": _tally(verdicts),
        "failed": [verdict for verdict in verdicts if verdict.failures],
        "key": _KEY,
        "solves": len(rows),
        "missing": [_name(row) for row in rows if row.missing],
        "differences": _DIFFERENCES,
        "run": _run(rows.solved),
        "sections": sections,
        "VERDICTS": VERDICTS,
        "STUDIES": STUDIES,
    }
    return {page: environment.get_template(f"{page}.jinja").render(context) for page in PAGES}


def _tally(verdicts: list[Verdict]) -> str:
    if not verdicts:
        return ""
    counts = Counter(verdict.outcome for verdict in verdicts)
    if counts[Outcome.HOLDS] == len(verdicts):
        return f"All {len(verdicts)} claims hold."
    return (
        f"Of {len(verdicts)} claims: {counts[Outcome.HOLDS]} confirmed, {counts[Outcome.FAILS]} "
        f"failed, {counts[Outcome.PARTLY_TESTED]} partly tested, {counts[Outcome.NOT_TESTED]} not "
        "tested."
    )


def _name(row: Row) -> str:
    viscosity = ["viscosity"] if row.has("viscosity") else []
    columns = ("study", "method", "degree", *viscosity, "requested_solver", "cells")
    return notation.described(row, *columns)


def _run(solved: Rows) -> dict[str, str]:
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
