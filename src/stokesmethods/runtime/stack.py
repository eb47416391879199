"""Loads the FEniCS stack in an order that works. Import it before DOLFINx, PETSc or MPI.

This is the only module that knows about the `dolfinx-solver-real` wheel.
"""

import os
import platform
import re
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from stokesmethods import __version__
from stokesmethods.runtime.interrupts import kept_from_petsc
from stokesmethods.runtime.machine import is_crowded

_BATCH_JOB_VARIABLES = ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "JOB_ID", "FLUX_JOB_ID")
_REMOTE_LAUNCH_VARIABLE = "MPIR_CVAR_CH3_INTERFACE_HOSTNAME"


def _unlink_shared_memory() -> None:
    """Remove the name of MPICH's shared memory, which all ranks used within MPI_Init.

    A killed process would leave it behind. The name comes from a process number, so it recurs, and
    MPI then fails to start on the old contents.
    """
    with suppress(OSError):
        maps = Path("/proc/self/maps").read_bytes()
        for name in set(re.findall(rb"/dev/shm/mpich_shm_\w+$", maps, re.MULTILINE)):
            Path(name.decode()).unlink(missing_ok=True)


# Solves use one BLAS thread per rank, so none need be started.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

# A rank that spins beside busy processes loses a whole time slice at every wait. One that sleeps
# does not, but on an idle machine it is up to twice as slow.
if os.environ.get("PMI_SIZE", "1") != "1" and is_crowded():
    os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")

# h5py cannot initialise once the wheel's own HDF5 library is loaded.
import_module("h5py")
_IS_WHEEL = bool(find_spec("dolfinx_solver"))
if _IS_WHEEL:
    os.environ.setdefault("UCX_LOG_FILE", "stderr")  # Its warnings would spoil `--json`.
    if not any(name in os.environ for name in (*_BATCH_JOB_VARIABLES, _REMOTE_LAUNCH_VARIABLE)):
        # Otherwise the wheel's MPI listens on TCP ports, even in serial.
        os.environ.setdefault("UCX_TLS", "self,sm")
    elif not any(Path("/sys/class/infiniband").glob("*")):
        # Between nodes over plain TCP, the wheel's UCX hangs in PETSc's assembly.
        os.environ.setdefault("MPIR_CVAR_CH4_NETMOD", "ofi")
        os.environ.setdefault("FI_PROVIDER", "tcp")
with kept_from_petsc():
    if _IS_WHEEL:
        import_module("dolfinx_solver")
    import_module("dolfinx")
    import_module("petsc4py.PETSc")
if _IS_WHEEL:
    _unlink_shared_memory()


def versions() -> dict[str, str]:
    """The versions of everything that a result depends on."""
    from mpi4py import MPI
    from petsc4py import PETSc

    libraries = ("dolfinx", "basix", "ufl", "ffcx", "numpy", "h5py")
    mpi_name, mpi_version = MPI.get_vendor()
    return {
        "stokesmethods": __version__,
        "python": platform.python_version(),
        **{name: import_module(name).__version__ for name in libraries},
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": f"{mpi_name} {'.'.join(map(str, mpi_version))}",
    }
