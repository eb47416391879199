"""Rebuild a report's tables, figures and pages from its results.csv, without solving."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "results", type=Path, metavar="FOLDER_OR_CSV", help="a report's folder, or its results.csv"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FOLDER",
        help="where to write the report (default: beside results.csv)",
    )
    parser.add_argument(
        "--check",
        action="store_true",
        help="exit with status 1 if a claim fails; one that differs in a known way does not",
    )


def run(arguments: Namespace) -> int:
    """Build the report, and name the claims that fail."""
    from stokesmethods.workflow.reports import build_report, check_claims

    source: Path = arguments.results
    csv_path = source / "results.csv" if source.is_dir() else source
    folder = arguments.output or csv_path.parent
    build_report(csv_path, folder)
    print(f"Wrote {folder / 'index.html'}")
    failed = check_claims(csv_path)
    for verdict in failed:
        print(verdict, file=sys.stderr)
    return 1 if failed and arguments.check else 0
