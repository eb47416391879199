"""Compiles the momentum equation of forms.py with FFCx, and times its kernels on one tetrahedron.

The arguments are a case, which gives the degree and `curved`, and `matrix` or `residual`. The clock
covers compilation. The kernels are called directly, so nothing is gathered or inserted.
"""

# The type stubs of UFL and FFCx reject correct calls.
# mypy: ignore-errors

import ctypes
import json
import math
import sys
import timeit
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import stokesmethods.runtime.stack  # noqa: F401

# isort: split
import basix.ufl
import numpy as np
import ufl
from ffcx.codegeneration.jit import compile_forms
from ufl.algorithms import expand_derivatives
from ufl.classes import FacetJacobianDeterminant

from benchmarks.peers.clock import Clock
from stokesmethods.cases.case import load_case
from stokesmethods.discretisation import forms
from stokesmethods.runtime.compiler import compile_library

FLAGS = ["-Ofast", "-march=native", "-g0"]
CELLS = 100
FACES = (1, 4)
"""For UFCx's first two types of integral: the cell, and its facets."""


def blocks(k: int, curved: bool, purpose: str) -> list[ufl.Form]:
    """Those of Newton's matrix or of the residual, with the quadrature degrees of our kernels."""
    mesh = ufl.Mesh(basix.ufl.element("P", "tetrahedron", k if curved else 1, shape=(3,)))
    skeleton = ufl.Mesh(basix.ufl.element("P", "triangle", k if curved else 1, shape=(3,)))
    if curved:
        element = basix.ufl.element("BDM", "tetrahedron", k, discontinuous=True)
    else:
        element = basix.ufl.element("DG", "tetrahedron", k, shape=(3,))
    spaces = (
        ufl.FunctionSpace(mesh, element),
        ufl.FunctionSpace(skeleton, basix.ufl.element("P", "triangle", k, shape=(3,))),
    )
    mixed = ufl.MixedFunctionSpace(*spaces)
    (du, dubar), (v, vbar) = ufl.TrialFunctions(mixed), ufl.TestFunctions(mixed)
    u, ubar = map(ufl.Coefficient, spaces)
    dx, ds = ufl.dx(mesh, degree=3 * k - 1), ufl.ds(mesh, degree=3 * k)
    given = dict.fromkeys(forms.Coefficients._fields, ufl.zero()) | {"w": u, "past": ufl.zero(3)}
    given |= {name: ufl.Constant(mesh) for name in ("alpha", "nu", "rho", "outer", "backflow")}
    c = forms.Coefficients(**given)
    form = forms.transport(u, ubar, v, vbar, c, ufl.grad, dx, ds)
    form += forms.walls(u, ubar, vbar, c, ufl.grad, ds)
    if curved:
        # UFL has these only for straight cells. As in our kernels, they are the tangent cell's.
        sizes = {
            ufl.CellVolume(mesh): abs(ufl.JacobianDeterminant(mesh)) / 6,
            ufl.FacetArea(mesh): FacetJacobianDeterminant(mesh) / 2,
        }
        form = ufl.replace(form, sizes)
    if purpose == "residual":
        return list(ufl.extract_blocks(form))
    jacobian = expand_derivatives(ufl.derivative(form, u, du) + ufl.derivative(form, ubar, dubar))
    return [block for row in ufl.extract_blocks(jacobian) for block in row]


def measure(k: int, curved: bool, purpose: str, cache: Path) -> dict[str, float]:
    clock = Clock()
    parts = blocks(k, curved, purpose)
    compiled, module, _ = compile_forms(parts, cache_dir=cache, cffi_extra_compile_args=FLAGS)
    clock.lap("kernels")
    seconds = clock.stop()

    compile_library(Path(__file__).with_name("repeat.c"), cache / "repeat.so")
    repeat = ctypes.CDLL(str(cache / "repeat.so")).repeat
    random = np.random.default_rng(0)
    nodes = parts[0].ufl_domains()[0].ufl_coordinate_element().basix_element
    nodes = basix.create_element(
        basix.ElementFamily.P, basix.CellType.tetrahedron, nodes.degree, nodes.lagrange_variant
    ).points
    coordinates = nodes + 0.02 * random.random(nodes.shape)
    coefficients, constants = random.normal(size=10 * k**3 + 100), 1 + random.random(5)
    per_cell = 0.0
    for part, form in zip(parts, compiled, strict=True):
        tensor = np.zeros(math.prod(each.ufl_element().dim for each in part.arguments()))
        arrays = [a.ctypes for a in (tensor, coefficients, constants, coordinates)]
        for kind, faces in enumerate(FACES):
            for index in range(*form.form_integral_offsets[kind : kind + 2]):
                kernel = form.form_integrals[index].tabulate_tensor_float64
                address = ctypes.c_void_p(int(module.ffi.cast("uintptr_t", kernel)))
                call = partial(repeat, address, CELLS, faces, tensor.size, *arrays)
                per_cell += min(timeit.repeat(call, number=1, repeat=5)) / CELLS
                if not np.isfinite(tensor).all():
                    sys.exit("A kernel gave numbers that are not finite")
    return seconds | {"microseconds_per_cell": 1e6 * per_cell}


if __name__ == "__main__":
    case = load_case(sys.argv[1])
    with TemporaryDirectory(dir=Path(sys.argv[1]).parent) as folder:
        print(json.dumps(measure(case.degree, bool(case.curved), sys.argv[2], Path(folder))))
