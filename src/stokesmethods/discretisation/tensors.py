"""Reference tensors: the UFL forms, reduced to what they are on every affine cell.

With h = d|K|/|F|, the cell matrix of a_h is linear in the metric |det J| J⁻¹ J⁻ᵀ, and that of b_h
is linear in |det J| J⁻¹. So FFCx's kernels need only run on a few sample cells, and the matrices
of all other cells follow from one matrix product.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import basix
import basix.ufl
import ffcx.codegeneration.jit
import numpy as np
import ufl

from stokesmethods.discretisation import forms
from stokesmethods.discretisation.elements import SIMPLICES, Elements
from stokesmethods.discretisation.geometry import Geometry
from stokesmethods.runtime.cache import cached_file
from stokesmethods.support.arrays import Floats
from stokesmethods.support.errors import SolveError


@dataclass(frozen=True)
class ReferenceTensors:
    """Velocity indices run over the cell's nodes and then side by side; pressure ones likewise."""

    consistency: Floats
    """(metric entries, velocity, velocity): a_h with α = 0, for one component."""
    penalty: Floats
    """The part of a_h that α multiplies."""
    coupling: Floats
    """(pressure, velocity, d): b_h on the reference cell."""

    def viscous(self, alpha: float) -> Floats:
        return self.consistency + alpha * self.penalty


@cache
def reference_tensors(dimension: int, degree: int) -> ReferenceTensors:
    """Tabulate the forms, or load them from the cache."""

    def build(target: Path) -> None:
        np.savez(target, **vars(_tabulate(Elements(dimension, degree), target.parent)))

    sources = [Path(__file__).with_stem(name) for name in ("forms", "elements", "tensors")]
    key = (dimension, degree, basix.__version__, [source.read_bytes() for source in sources])
    with np.load(cached_file("tensors.npz", key, build)) as stored:
        return ReferenceTensors(**stored)


def _tabulate(elements: Elements, scratch: Path) -> ReferenceTensors:
    d = elements.dimension
    compiled = _CompiledForms(elements, scratch)
    reference = np.asarray(basix.geometry(SIMPLICES[d]))
    stretches = np.eye(d) + 0.5 * np.eye(d * d).reshape(d, d, d, d)[np.triu_indices(d)]
    samples = reference @ stretches
    weights = np.linalg.inv(Geometry(samples).metrics())

    def viscous(alpha: float) -> Floats:
        return np.tensordot(weights, [compiled.viscous(cell, alpha) for cell in samples], 1)

    consistency = viscous(0.0)
    tensors = ReferenceTensors(
        consistency, viscous(1.0) - consistency, compiled.coupling(reference)
    )

    # A skewed, inverted and enlarged cell shows whether the forms still have this structure.
    witness = reference @ (np.cos(np.arange(d * d)).reshape(d, d) - np.diag([3.0, -2.0, -2.5][:d]))
    geometry = Geometry(witness[None])
    for expected, found in (
        (
            compiled.viscous(witness, 3.0),
            np.tensordot(geometry.metrics()[0], tensors.viscous(3.0), 1),
        ),
        (compiled.coupling(witness), tensors.coupling @ geometry.adjugates[0]),
    ):
        if np.abs(found - expected).max() > 1e-12 * np.abs(expected).max():
            raise SolveError(f"The forms in {forms.__file__} are not linear in the cell's metric.")
    return tensors


class _CompiledForms:
    """FFCx kernels for the cell and facet blocks of a_h and b_h."""

    def __init__(self, elements: Elements, scratch: Path) -> None:
        self._elements = elements
        d = elements.dimension
        cells, facets = (
            ufl.Mesh(basix.ufl.element("P", SIMPLICES[dim], 1, shape=(d,))) for dim in (d, d - 1)
        )
        dx, ds = ufl.Measure("dx", cells), ufl.Measure("ds", cells)

        def pair(on_cells: Any, on_facets: Any, shape: tuple[int, ...] = ()) -> Any:
            if shape:
                on_cells, on_facets = (
                    basix.ufl.blocked_element(e, shape) for e in (on_cells, on_facets)
                )
            return ufl.MixedFunctionSpace(
                ufl.FunctionSpace(cells, on_cells), ufl.FunctionSpace(facets, on_facets)
            )

        component = pair(elements.velocity.ufl, elements.facet.ufl)
        velocity = pair(elements.velocity.ufl, elements.facet.ufl, (d,))
        pressure = pair(elements.pressure.ufl, elements.facet.ufl)
        (u, ubar), (v, vbar) = ufl.TrialFunctions(component), ufl.TestFunctions(component)
        a = forms.a_h(u, ubar, v, vbar, ufl.Constant(cells), dx, ds)
        (u, ubar), (q, qbar) = ufl.TrialFunctions(velocity), ufl.TestFunctions(pressure)
        b = forms.b_h(q, qbar, u, ubar, dx, ds)

        blocks = {
            (name, row, column): block
            for name, form in (("a", a), ("b", b))
            for row, row_blocks in enumerate(ufl.extract_blocks(form))
            for column, block in enumerate(row_blocks)
            if block is not None
        }
        try:
            kernels, module, _ = ffcx.codegeneration.jit.compile_forms(
                list(blocks.values()),
                options={"table_rtol": 1e-14, "table_atol": 1e-14},
                cache_dir=scratch,
                cffi_extra_compile_args=["-O0", "-g0"],
            )
        except Exception as error:
            raise SolveError(
                f"Cannot compile the forms: {error}. `stokesmethods doctor` checks the compiler."
            ) from error
        self._kernels = dict(zip(blocks, kernels, strict=True))
        self._ffi = module.ffi

    def viscous(self, vertices: Floats, alpha: float) -> Floats:
        return self._matrix("a", self._elements.velocity.size, 1, vertices, alpha)[:, :, 0]

    def coupling(self, vertices: Floats) -> Floats:
        return self._matrix("b", self._elements.pressure.size, self._elements.dimension, vertices)

    def _matrix(
        self, name: str, cell_rows: int, components: int, vertices: Floats, alpha: float = 0.0
    ) -> Floats:
        """Sum a form's cell integral, and its facet integral on each side."""
        sides, cell_columns = self._elements.side_nodes(False), self._elements.velocity.size
        matrix = np.zeros((cell_rows + sides.size, cell_columns + sides.size, components))
        coordinates = np.pad(vertices, [(0, 0), (0, 3 - vertices.shape[1])])
        for (form, row, column), kernel in self._kernels.items():
            if form != name:
                continue
            cell_integrals, all_integrals = kernel.form_integral_offsets[1:3]
            for i in range(all_integrals):
                for side in range(1 if i < cell_integrals else len(sides)):
                    rows = cell_rows + sides[side] if row else np.arange(cell_rows)
                    columns = cell_columns + sides[side] if column else np.arange(cell_columns)
                    block = np.zeros((len(rows), len(columns), components))
                    self._run(kernel.form_integrals[i], block, alpha, coordinates, side)
                    matrix[np.ix_(rows, columns)] += block
        return matrix

    def _run(
        self, integral: Any, block: Floats, alpha: float, coordinates: Floats, side: int
    ) -> None:
        ffi = self._ffi
        integral.tabulate_tensor_float64(
            ffi.from_buffer("double[]", block),
            ffi.NULL,
            [alpha],
            ffi.from_buffer("double[]", coordinates),
            [side],
            [0, 0],  # Cells list their vertices in increasing order, so no facet is permuted.
            ffi.NULL,
        )
