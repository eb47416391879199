"""GMRES with a block-triangular preconditioner: one multigrid cycle and a pressure sweep."""

import os, json
import numpy as np

from stokesmethods.arrays import Floats
from stokesmethods.discretisation.system import CondensedSystem
from stokesmethods.solvers.krylov import Outcome, Settings, iterate
from stokesmethods.solvers.multigrid import Cycle, velocity_multigrid
from stokesmethods.solvers.schur import PressureSchur

T = dict(c=0.3, ps=1, ds=1, cs=1, ac=1, rep=1, form="U", stage=0.0, w=1.0)


def solve(system: CondensedSystem, settings: Settings) -> Outcome:
    with settings.stopwatch.phase("setup"):
        velocity = velocity_multigrid(
            system.ubar, system.cells.stiffness, Cycle(T["ds"], T["cs"], T["ac"], T["rep"])
        )
        schur = PressureSchur(system, T["c"], T["ps"])
    free = system.ubar.free

    def precondition(residual: Floats, correction: Floats) -> None:
        r, z = system.split(residual), system.split(correction)
        if "L" in T["form"]:
            velocity.solve(r.ubar[:free], z.ubar[:free])
            system.apply(correction, residual, -1.0, columns="u", rows="p")
        schur.solve(r, z)
        if "U" in T["form"]:
            system.apply(correction, residual, -1.0, columns="p", rows="u")
            velocity.solve(r.ubar[:free], z.ubar[:free])

    return iterate(system, precondition, settings, "gmres", 200, T["stage"])
