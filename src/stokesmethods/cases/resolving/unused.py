"""Says by name what a user gave that has no effect."""

import numpy as np

from stokesmethods.cases.case import Case
from stokesmethods.cases.expressions.graph import TIME
from stokesmethods.cases.expressions.parsing import unused_parameters
from stokesmethods.cases.keys.boundaries import Boundary
from stokesmethods.cases.keys.values import NO_SLIP, STEADY, WOMERSLEY
from stokesmethods.cases.methods import METHODS
from stokesmethods.cases.resolving.boundaries import DEFAULT, assign_facets
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.support.errors import InputError
from stokesmethods.support.notices import warn
from stokesmethods.support.wording import quoted

_NOTICED_JUMP = 0.01
"""A jump between a table's cycles gets a warning above this fraction of the table's range."""


def check_effects(case: Case, mesh: Mesh) -> None:
    """Warn of what is without effect, and refuse a dropped piece that would have carried flow."""
    sources = [getattr(source, "source", source) for _, source in case.formulas()]
    for name in unused_parameters(case.parameters, sources):
        warn(f"The parameter {quoted(name)} has no effect, since no expression uses it.")
    if case.multigrid != "auxiliary" and not case.solver.startswith("paper"):
        warn(f"`multigrid: {case.multigrid}` has no effect, since only the paper-* solvers use it.")
    _check_time(case)
    _check_tables(case, sources)
    if case.scalars and METHODS[case.method].continuous_pressure:
        warn(
            "EDG's velocity has normal jumps, so it does not conserve a scalar. "
            "Use `method: edg-hdg` or `hdg`."
        )

    default = case.boundaries.get(DEFAULT, NO_SLIP)
    if not _is_wall(default) and DEFAULT not in assign_facets(case.boundaries, mesh):
        warn("The boundary `default` has no effect, since the other entries cover every facet.")
    data = [case.viscosity, case.resistance, case.force]
    data += [
        d for s in case.scalars.values() for d in (s.diffusivity, s.source, s.decay, s.initial)
    ]
    has_regions = any(isinstance(each, dict) for each in data)
    for group in mesh.groups:
        is_interface = has_regions and not group.detached
        if group.dimension == mesh.dimension - 1 and group.stray_facets and not is_interface:
            warn(
                f"The group {quoted(group.label)} has {group.stray_facets} facets inside the "
                "domain or apart from it. No condition applies there, not even `default`, so fluid "
                "passes through. If it bounds an obstacle, cut that out of the mesh."
            )
    for numbers in mesh.origin.pockets:
        openings = [
            name
            for group in mesh.groups
            if group.dimension == mesh.dimension - 1 and group.number in numbers
            for name in {group.name, str(group.number)} & case.boundaries.keys()
            if not _is_wall(case.boundaries[name])
        ]
        if len(openings) > 1:
            raise InputError(
                f"a piece of the mesh that is disconnected from the rest joins "
                f"{quoted(openings[0])} to {quoted(openings[1])}; solve each piece on its own, "
                "or join them in Gmsh"
            )


def _check_time(case: Case) -> None:
    given = {name: each for name, each in case.boundaries.items() if isinstance(each, Boundary)}
    has_capacitors = any(each.windkessel and each.windkessel.capacitance for each in given.values())
    has_inertia = case.time and case.density
    charges_capacitors = case.time and has_capacitors and case.initial == STEADY
    if case.initial is not None and not (has_inertia or charges_capacitors):
        warn("`initial` has no effect without both `time` and a `density` above 0.")
    if case.time and not (case.density or case.scalars or has_capacitors or case.uses(TIME)):
        warn("`time` has no effect, since `density` is 0 and nothing depends on t.")
    for name, boundary in given.items():
        if boundary.profile == WOMERSLEY and not has_inertia:
            warn(
                f"`profile: womersley` on {quoted(name)} is the steady profile without both `time` "
                "and a `density` above 0."
            )
        outlet = boundary.windkessel
        if outlet and outlet.initial is not None and not (case.time and outlet.capacitance):
            warn(
                f"The `initial` of {quoted(name)} has no effect without `time` and a `capacitance`."
            )


def _check_tables(case: Case, sources: list) -> None:
    texts = [*sources, *case.parameters.values()]
    for name in unused_parameters(dict.fromkeys(case.tables, 0), texts):
        warn(f"The table {quoted(name)} has no effect, since no expression uses it.")
    for table in (file.named(name) for name, file in case.tables.items()):
        first, last = table.values[[0, -1]]
        if table.jumps and abs(last - first) > _NOTICED_JUMP * np.ptp(table.values):
            warn(
                f"The table {quoted(table.name)} ends its period at {last:.6g} and starts the next "
                f"at {first:.6g}, so it jumps. If that is not meant, drop its last row."
            )


def _is_wall(boundary: Boundary | str) -> bool:
    if isinstance(boundary, str) or (boundary.slip_length is not None and not boundary.velocity):
        return True
    return isinstance(boundary.velocity, tuple) and not np.any([v != 0 for v in boundary.velocity])
