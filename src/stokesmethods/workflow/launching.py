"""How to start several ranks on this machine."""

import shlex
import shutil
import sysconfig


def default_launcher() -> str:
    """This environment's MPI launcher. MPICH's local `gforker` comes first: it opens no port."""
    folder = sysconfig.get_path("scripts")
    found = (shutil.which(name, path=folder) for name in ("mpiexec.gforker", "mpiexec"))
    return shlex.quote(next(filter(None, found), "mpiexec"))
