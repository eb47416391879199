"""Solvers for the condensed system. Importing this package loads neither PETSc nor MPI."""

import pkgutil

from stokesmethods.solvers import strategies


def solver_names() -> list[str]:
    """The values that `solver:` accepts: `auto`, and every module in `strategies`."""
    modules = pkgutil.iter_modules(strategies.__path__)
    return ["auto", *(module.name.replace("_", "-") for module in modules)]
