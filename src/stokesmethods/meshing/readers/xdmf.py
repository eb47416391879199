"""XDMF files: those with tags in grids of their own are DOLFINx's, and the others meshio's."""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from tempfile import NamedTemporaryFile
from xml.etree import ElementTree

from stokesmethods.meshing.readers.elements import ElementMesh
from stokesmethods.meshing.readers.formats import companions
from stokesmethods.meshing.readers.meshio_files import read_with_meshio
from stokesmethods.support.errors import InputError

_MPI_VARIABLE_PREFIXES = ("PMI_", "PMIX_", "OMPI_", "HYDI_", "MPI_LOCAL")
"""With these variables, a rank's child process would try to join its MPI job."""


def read_xdmf(path: Path) -> ElementMesh:
    try:
        grids = ElementTree.parse(path).findall("Domain/Grid")
    except ElementTree.ParseError as error:
        raise InputError(f"it is damaged ({error}); save or copy it again") from None
    for file in companions(path):
        if not file.is_file():
            raise InputError(f"its arrays are in {file.name}, which is missing; put it beside it")
    meshes = [grid for grid in grids if grid.find("Geometry") is not None]
    if len(meshes) != 1:
        raise InputError(f"it holds {len(meshes)} meshes; save one, with its tags")
    is_meshios = meshes[0].find("Attribute") is not None or meshes[0].get("Name") == "Grid"
    if is_meshios and len(grids) == 1:
        return read_with_meshio(path, "xdmf")
    tags = [grid for grid in grids if grid not in meshes and grid.find("Topology") is not None]
    names = [grid.get("Name", "") for grid in (*meshes, *tags)]
    if len(set(names)) < len(names):
        raise InputError(
            "two of its sets of tags have the same name, so DOLFINx would read only one; give "
            "each a `name` of its own before writing it"
        )
    return _read_with_dolfinx(path, names)


def _read_with_dolfinx(path: Path, grids: list[str]) -> ElementMesh:
    program = [sys.executable, "-P", "-m", "stokesmethods.meshing.readers.dolfinx_meshes"]
    environment = {k: v for k, v in os.environ.items() if not k.startswith(_MPI_VARIABLE_PREFIXES)}
    with NamedTemporaryFile(prefix="stokesmethods-") as answer:
        done = subprocess.run(
            [*program, answer.name, path.absolute(), *grids],
            env=environment | {"HDF5_USE_FILE_LOCKING": "FALSE"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        if done.returncode == 0:
            return pickle.load(answer)
    reason = done.stderr.strip().rpartition("\n")[2].partition(": ")[2] or "it stopped"
    raise InputError(f"DOLFINx cannot read it ({reason}); save or copy it and its .h5 file again")
