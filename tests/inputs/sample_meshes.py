"""Small meshes and cases, written as each test needs them."""

from pathlib import Path

import gmsh

# The channel (0, 2) x (0, 1), in units of `scale`.
CHANNEL = """\
DefineConstant[scale = 1, length = 2, size = 0.5];
Point(1) = {0, 0, 0, size * scale};
Point(2) = {length * scale, 0, 0, size * scale};
Point(3) = {length * scale, scale, 0, size * scale};
Point(4) = {0, scale, 0, size * scale};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
"""
GROUPS = """\
Physical Curve("inlet", 11) = {4};
Physical Curve("outlet", 12) = {2};
Physical Curve("walls", 13) = {1, 3};
Physical Surface("fluid", 20) = {1};
"""
BOX = 'SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 1, 1, 1};\nMeshSize{:} = 1;\n'
DISC = 'SetFactory("OpenCASCADE");\nDisk(1) = {0, 0, 0, 1};\nMeshSize{:} = 0.7;\n'

POISEUILLE = """\
mesh: channel.geo
viscosity: 1e-3
boundaries:
  inlet: {velocity: ["4*y*(1-y)", 0]}
  outlet: {traction: [0, 0]}
  default: {velocity: [0, 0]}
exact: {velocity: ["4*y*(1-y)", 0], pressure: "-8e-3*x"}
"""


def write(path: Path, content: str | bytes) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def saved_by_gmsh(folder: Path, script: str, **options: float) -> Path:
    """Mesh a script and save it as Gmsh's own program would, with the given `Mesh.` options."""
    target = folder / "saved.msh"
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.open(str(write(folder / "source.geo", script)))
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(3)
        gmsh.write(str(target))
    finally:
        gmsh.finalize()
    return target


def msh2(nodes: dict, elements: list, names: tuple = ()) -> str:
    """MSH 2.2 from {tag: (x, y, z)}, [(Gmsh's type, physical tag, *nodes)] and [(dim, tag, name)].

    All elements are on one entity, as converters write them.
    """
    sections = {
        "PhysicalNames": [f'{dimension} {tag} "{name}"' for dimension, tag, name in names],
        "Nodes": [f"{tag} {x!r} {y!r} {z!r}" for tag, (x, y, z) in nodes.items()],
        "Elements": [
            f"{index} {kind} 2 {group} 0 {' '.join(map(str, tags))}"
            for index, (kind, group, *tags) in enumerate(elements, 1)
        ],
    }
    return "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + "".join(
        "\n".join([f"${name}", str(len(rows)), *rows, f"$End{name}\n"])
        for name, rows in sections.items()
    )
