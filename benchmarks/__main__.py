"""Time stokesmethods against its peers and its targets. Keep the machine idle meanwhile.

A stopped run resumes, and measurements are repeated once the code behind them changes. The
summary also has the sections that earlier runs completed.
"""

import argparse
import signal
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from benchmarks import (
    adaptation,
    against_peers,
    applications,
    dfg,
    general,
    hard_flows,
    kernels,
    many_ranks,
    own_targets,
    scalars,
    sphere,
    vessel,
)
from benchmarks.findings import table
from benchmarks.measurements import REPEATS, Measurements, NotMeasured
from benchmarks.plots import plot_all
from benchmarks.runs import FOLDER, Caps
from benchmarks.summary import summary

SECTIONS = {
    section.__name__.replace("_", "-"): section
    for section in (
        against_peers.ngsolve,
        against_peers.taylor_hood,
        sphere.sphere,
        own_targets.release,
        many_ranks.ranks,
        general.general_cells,
        general.inertia,
        general.reynolds,
        kernels.ffcx,
        hard_flows.porous,
        hard_flows.time_steps,
        hard_flows.layers,
        adaptation.estimate,
        adaptation.adaptation,
        scalars.conservation,
        scalars.scalars,
        vessel.stenosis,
        vessel.stenosis_meshes,
        vessel.pulse,
        vessel.pulse_forces,
        applications.heartbeat,
        applications.permeability,
        dfg.dfg_2d3,
        dfg.dfg_3d1z,
        own_targets.plain_stokes,
        own_targets.first_solve,
        own_targets.scaling,
        own_targets.iterations,
        own_targets.robustness,
        own_targets.hard_meshes,
        own_targets.startup,
        own_targets.bandwidth,
    )
}
NEED_NGSOLVE = {"ngsolve", "sphere", "inertia", "dfg-2d3"}


def main() -> int:
    arguments = _parse_arguments()
    folder, caps = arguments.output, Caps(arguments.peer_seconds, arguments.peer_gigabytes)
    measurements = Measurements(
        folder / "measurements.csv", caps, arguments.all_solvers, arguments.fresh, arguments.repeats
    )
    findings = []
    for name in arguments.sections:
        SECTIONS[name](measurements)
    measurements.measuring = False
    for section in SECTIONS.values():
        with suppress(NotMeasured):
            findings.append(section(measurements))

    page = summary(
        findings, measurements.used, plot_all(measurements.used, folder), arguments.repeats
    )
    (folder / "summary.md").write_text(page, encoding="utf-8")
    if targets := [target.row() for found in findings for target in found.targets]:
        print(f"\n{table(targets)}")
    print(f"\nWrote {folder / 'summary.md'}")
    return int(any(sample["status"] == "failed" for sample in measurements.used.values()))


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog="sections:\n" + "\n".join(f"  {n:17}{s.__doc__}" for n, s in SECTIONS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help="what to measure (default: all)")
    add(
        "-o",
        "--output",
        type=Path,
        default=FOLDER.parent / "output/benchmarks",
        metavar="FOLDER",
        help="default: output/benchmarks",
    )
    add("--fresh", action="store_true", help="discard all earlier measurements")
    add(
        "--repeats",
        type=int,
        default=REPEATS,
        choices=range(1, 10),
        metavar="N",
        help="take the best of N for short runs (default: %(default)s)",
    )
    add("--all-solvers", action="store_true", help="try each peer's solvers, and take the fastest")
    add(
        "--peer-seconds",
        type=float,
        default=Caps.seconds,
        metavar="S",
        help="stop a peer or the commit before after this long (default: %(default)g)",
    )
    add(
        "--peer-gigabytes",
        type=float,
        default=Caps.gigabytes,
        metavar="GB",
        help="stop a peer at this much memory (default: 70%% of the machine's)",
    )
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.sections if name not in SECTIONS]:
        parser.error(f"no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    arguments.sections = arguments.sections or list(SECTIONS)
    if NEED_NGSOLVE & set(arguments.sections) and not find_spec("ngsolve"):
        parser.error("NGSolve is missing: see benchmarks/README.md, or name other sections")
    return arguments


if __name__ == "__main__":
    # So that the measurement in progress is ended too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("\nStopped. The same command, without --fresh, resumes.")
