"""Every claim that a report judges."""

from pathlib import Path

from stokesmethods.reporting.rows import Rows, read_rows
from stokesmethods.reporting.verdicts.agreement import AGREEMENT
from stokesmethods.reporting.verdicts.claim import Verdict
from stokesmethods.reporting.verdicts.findings import FINDINGS
from stokesmethods.reporting.verdicts.theory import THEORY

CLAIMS = {
    "The paper's findings": FINDINGS,
    "The paper's numbers": AGREEMENT,
    "Beyond the paper's experiments": THEORY,
}


def judge_claims(rows: Rows) -> list[Verdict]:
    """The verdict on each claim."""
    return [claim.judge(rows) for claims in CLAIMS.values() for claim in claims]


def check_claims(csv_path: str | Path) -> list[Verdict]:
    """The claims that the results refute. `str` of each says where, and by how much."""
    return [verdict for verdict in judge_claims(read_rows(csv_path)) if verdict.failures]
