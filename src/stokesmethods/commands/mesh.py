"""Show what is in a mesh or a shape: its size, quality, regions and boundaries, and a picture.

Where the boundary has no tags, its smooth patches are listed, each with a point by which
`patches` can name it. Given a case, this shows the mesh that the case would be solved on.

  stokesmethods mesh part.step
  stokesmethods mesh case.yaml -o mesh.png
"""

import argparse
from pathlib import Path

from stokesmethods.support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="what `mesh:` takes, or a case")
    parser.add_argument(
        "-o", "--output", type=Path, help="a .png, .pdf or .svg file (default: NAME-mesh.png here)"
    )
    parser.add_argument("--scale", type=float, help="as the key `scale`")
    parser.add_argument("--cell-size", type=float, help="as the key `cell_size`")


def run(arguments: argparse.Namespace) -> int:
    from stokesmethods.cases.case import Case, load_case
    from stokesmethods.meshing.reading import read_mesh
    from stokesmethods.support.destinations import check_destination, writing
    from stokesmethods.views.mesh_overview import MeshOverview

    source: Path = arguments.file
    output: Path = arguments.output or Path(f"{source.stem}-mesh.png")
    if (kind := output.suffix.lower()) not in (".png", ".pdf", ".svg"):
        raise InputError(f"cannot write {output}; end its name with .png or .pdf or .svg")
    check_destination(output, [source])
    keys = {"mesh": source, "boundaries": {"default": "no-slip"}}
    if source.suffix.lower() in (".yaml", ".yml"):
        keys = load_case(source).as_typed()
    flags = {
        key: value for key in ("scale", "cell_size") if (value := vars(arguments)[key]) is not None
    }
    case = Case(**keys | flags)

    overview = MeshOverview(read_mesh(case.mesh, case.refine, None, case.recipe))
    print(overview.text(), flush=True)
    with writing(output) as partial:
        overview.picture().savefig(partial, format=kind[1:], bbox_inches="tight")
    print(f"\nWrote {output}")
    return 0
