"""Every claim that a report judges."""

from stokesmethods.reporting.claim import Verdict
from stokesmethods.reporting.rows import Rows
from stokesmethods.reproduction.verdicts.agreement import AGREEMENT
from stokesmethods.reproduction.verdicts.findings import FINDINGS
from stokesmethods.reproduction.verdicts.performance import STATEMENTS
from stokesmethods.reproduction.verdicts.theory import THEORY

CLAIMS = {
    "The paper's findings": FINDINGS,
    "The paper's findings on cost and accuracy": STATEMENTS,
    "The paper's numbers": AGREEMENT,
    "Beyond the paper's experiments": THEORY,
}


def judge_claims(rows: Rows) -> list[Verdict]:
    """The verdict on each claim."""
    return [claim.judge(rows) for claims in CLAIMS.values() for claim in claims]
