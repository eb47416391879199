"""The versions of the numerical libraries, found without loading them."""

from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version

# The wheel holds DOLFINx, PETSc and MUMPS. Other builds list DOLFINx and PETSc by themselves.
_DISTRIBUTIONS = (
    "dolfinx-solver-real",
    "fenics-basix",
    "fenics-dolfinx",
    "fenics-ufl",
    "numpy",
    "petsc4py",
    "pyamg",
    "scipy",
)


def library_versions() -> str:
    """Changes with any installed library that could change a solve's numbers."""
    found = []
    for name in _DISTRIBUTIONS:
        with suppress(PackageNotFoundError):
            found.append(f"{name} {version(name)}")
    return ", ".join(found)
