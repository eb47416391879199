"""Integrands as C functions of one point, compiled on first use."""

import ctypes
import sys
from functools import cache
from pathlib import Path

import basix
import numpy as np
import ufl

from stokesmethods.cases.expressions.graph import Expression, in_dependency_order
from stokesmethods.discretisation.compiler.integrands import (
    COEFFICIENTS,
    Integrand,
    Purpose,
    Terms,
    derive,
)
from stokesmethods.runtime import compiler
from stokesmethods.runtime.cache import cached
from stokesmethods.runtime.sources import PACKAGE, digest, file_digest

SOURCES = [
    *sorted(path for path in Path(__file__).parent.iterdir() if path.suffix in (".py", ".h")),
    *(
        PACKAGE / name
        for name in (
            "cases/expressions/graph.py",
            "cases/expressions/tables.py",
            "discretisation/forms.py",
            "discretisation/spaces/elements.py",
            "discretisation/spaces/geometry.py",
            "meshing/polynomials.py",
            "meshing/topology.py",
            "runtime/waves.c",
            "runtime/waves.py",
        )
    ),
]
# Taken on import: after a later edit, the files are no longer the code that this process runs.
CODE_DIGEST = digest(
    *map(file_digest, SOURCES),
    *(library.__version__ for library in (basix, np, ufl)),
    sys.version_info[:2],
)
"""Of the code and the libraries behind the compiled forms and the reference tensors."""

_ROOM_FOR_COEFFICIENTS = f'_Static_assert({len(COEFFICIENTS)} <= MOST_COEFFICIENTS, "see point.h");'
_OPTIONS = ("-O1", "-fexpensive-optimizations")
"""The code has no loops, so more would only take longer. The second option fuses a·b + c."""


@cache
def compiled(terms: Terms, purpose: Purpose) -> int:
    """The address of the `integrand`s of point.h, for the interior and for the sides."""

    def build(target: Path) -> None:
        source = target.with_suffix(".c")
        source.write_text(_source([derive(terms, purpose, sides) for sides in (False, True)]))
        options = (f"-DD={terms.dimension}", f"-I{Path(__file__).parent}", *_OPTIONS)
        compiler.compile_library(source, target, options)

    settings = vars(terms) | {"coefficients": sorted(terms.coefficients)}
    key = (settings, purpose, CODE_DIGEST, compiler.command(), compiler.processor())
    library = cached(f"{purpose}.so", key, build, ctypes.CDLL, compiler.identity())
    return ctypes.addressof(ctypes.c_char.in_dll(library, "integrands"))


def _source(integrands: list[Integrand]) -> str:
    lines, members = ['#include "functions.h"', _ROOM_FOR_COEFFICIENTS], []
    is_halved = all(integrand.is_symmetric for integrand in integrands)
    for name, integrand in zip(("inside", "on_sides"), integrands, strict=True):
        entries = {(*place, 0, 0, 0, 0)[:4]: entry for place, entry in integrand.entries.items()}
        places = sorted(
            (place for place in entries if not is_halved or place[1] <= place[3]),
            key=lambda place: (place[1], place[3], place[0], place[2]),
        )
        listed = ", ".join(f"{{{', '.join(map(str, place))}}}" for place in places) or "{0}"
        lines += [
            f"static const entry {name}_entries[] = {{{listed}}};",
            f"static void {name}(const point *restrict at, values *restrict out, long stride) {{",
            *_statements([entries[place] for place in places], integrand.inputs),
            "}",
        ]
        members.append(f"{{{name}, {len(places)}, {name}_entries, {is_halved:d}}}")
    return "\n".join([*lines, f"const integrand integrands[] = {{{', '.join(members)}}};\n"])


def _statements(outputs: list[Expression], inputs: list[tuple[str, tuple[int, ...]]]) -> list[str]:
    """Each output is stored as soon as it is known, which keeps few values alive."""
    names: dict[Expression, str] = {}
    lines = []
    for number, output in enumerate(outputs):
        for node in (node for node in in_dependency_order([output]) if node not in names):
            operands = [names[operand] for operand in node.operands]
            if node.operation == "number":
                names[node] = f"({node.value!r} + (values){{0}})"
            elif node.operation == "coordinate":
                member, indices = inputs[int(node.value)]
                names[node] = f"at->{member}" + "".join(f"[{index}]" for index in indices)
            else:
                names[node] = name = f"t{len(names)}"
                lines.append(_assignment(name, str(node.operation), operands))
        lines.append(f"  out[{number} * stride] = {names[output]};")
    return lines


def _assignment(name: str, operation: str, operands: list[str]) -> str:
    if operation in ("+", "-", "*", "/"):
        return f"  values {name} = {operands[0]} {operation} {operands[1]};"
    return f"  values {name} = each_{operation.replace('**', 'pow')}({', '.join(operands)});"
