"""Says by name what a user gave that has no effect."""

import numpy as np

from stokesmethods.cases.case import Case
from stokesmethods.cases.expressions.graph import TIME
from stokesmethods.cases.expressions.parsing import unused_parameters
from stokesmethods.cases.keys.boundaries import Boundary
from stokesmethods.cases.keys.values import NO_SLIP
from stokesmethods.cases.methods import METHODS
from stokesmethods.cases.resolving.boundaries import DEFAULT, assign_facets
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.support.errors import InputError
from stokesmethods.support.notices import warn
from stokesmethods.support.wording import quoted


def check_effects(case: Case, mesh: Mesh) -> None:
    """Warn of what is without effect, and refuse a dropped piece that would have carried flow."""
    sources = [getattr(source, "source", source) for _, source in case.formulas()]
    for name in unused_parameters(case.parameters, sources):
        warn(f"The parameter {quoted(name)} has no effect, since no expression uses it.")
    if case.multigrid != "auxiliary" and not case.solver.startswith("paper"):
        warn(f"`multigrid: {case.multigrid}` has no effect, since only the paper-* solvers use it.")
    if case.initial is not None and not (case.time and case.density):
        warn("`initial` has no effect without both `time` and a `density` above 0.")
    if case.time and not (case.density or case.scalars or case.uses(TIME)):
        warn("`time` has no effect, since `density` is 0 and nothing depends on t.")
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


def _is_wall(boundary: Boundary | str) -> bool:
    if isinstance(boundary, str):
        return True
    return isinstance(boundary.velocity, tuple) and not np.any([v != 0 for v in boundary.velocity])
