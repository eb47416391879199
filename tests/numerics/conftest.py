"""These tests solve on the same few meshes many times, and Gmsh takes longer than such a solve."""

import re
from pathlib import Path

import pytest

from stokesmethods.driver import solving
from stokesmethods.meshing.reading import read_mesh
from stokesmethods.support.notices import collected

MESHES = {}


def read_mesh_once(source, refine, check_size, recipe):
    """As `read_mesh`, but a self-contained file that gave no warning is not read again."""
    is_gmsh_file = isinstance(source, Path) and source.suffix in (".geo", ".msh")
    content = source.read_bytes() if is_gmsh_file and source.is_file() else b""
    if not content or re.search(rb"Include|Merge|ShapeFromFile|FileName", content):
        return read_mesh(source, refine, check_size, recipe)
    if mesh := MESHES.get(key := (content, source.suffix, refine, repr(recipe))):
        check_size(mesh.size)
        return mesh
    with collected() as warnings:
        mesh = read_mesh(source, refine, check_size, recipe)
    if not warnings:
        MESHES[key] = mesh
    return mesh


@pytest.fixture(autouse=True)
def meshes_are_shared(monkeypatch):
    monkeypatch.setattr(solving, "read_mesh", read_mesh_once)
