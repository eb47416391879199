"""What is in a mesh, before any solve: a text for the terminal, and a labelled picture."""

from dataclasses import dataclass
from math import factorial

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from stokesmethods.meshing.curving.curves import tangents
from stokesmethods.meshing.mesh import Mesh
from stokesmethods.meshing.patches import patch_numbers
from stokesmethods.meshing.polynomials import lattice_points
from stokesmethods.meshing.topology import area_normals, determinants, local_edges
from stokesmethods.support.arrays import Floats, Indices
from stokesmethods.views.surfaces import Surface
from stokesmethods.views.text_tables import aligned, labelled

_CUTS = 16
"""To measure a curved facet, each of its edges is cut into this many straight pieces."""
_MOST_CUT_FACETS, _MOST_OUTLINED = 5000, 20_000
"""From so many boundary facets on, edges are cut only in two, and are not drawn."""
_MOST_LABELS, _MOST_LISTED = 30, 100
_POOR = 0.1
"""The overview says how many cells have a quality below this."""
_DIGITS = 4


@dataclass(frozen=True)
class _Boundary:
    """A boundary with a tag, or a patch without one."""

    label: str
    facets: Indices
    area: float
    centre: Floats
    middle_facet: int
    """The facet that is nearest to the centre."""


class MeshOverview:
    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self._corners = mesh, mesh.points[mesh.cells]
        self._places = mesh.boundary_cells, mesh.boundary_sides
        cuts = _CUTS if len(mesh.curves) and len(mesh.boundary_cells) < _MOST_CUT_FACETS else 2
        pieces = Surface.of(self._corners, mesh.curves, *self._places, cuts).pieces
        edges = pieces[:, :, 1:] - pieces[:, :, :1]
        areas = np.sqrt(np.linalg.det(edges @ edges.mT).clip(0)) / factorial(mesh.dimension - 1)
        self._areas = areas.sum(axis=1)
        self._centres = np.einsum("fp,fpi->fi", areas, pieces.mean(axis=2)) / self._areas[:, None]
        self.boundaries = self._find_boundaries()

    def text(self) -> str:
        mesh, d = self._mesh, self._mesh.dimension
        volumes, quality = self._volumes(), self._quality()
        lengths = np.linalg.norm(np.diff(self._corners[:, local_edges(d)], axis=2), axis=3)
        curved = f", {len(mesh.curves):,} of them curved" if len(mesh.curves) else ""
        measure, side = ("Volume", "Area") if d == 3 else ("Area", "Length")
        unit = f", in {mesh.origin.length_unit}" if mesh.origin.length_unit else ""
        extent = " to ".join(map(self._point, (mesh.points.min(axis=0), mesh.points.max(axis=0))))
        facts = {
            "Cells": f"{len(mesh.cells):,} {'tetrahedra' if d == 3 else 'triangles'}{curved}",
            "Vertices": f"{len(mesh.points):,}",
            "Extent": extent + unit,
            measure: f"{volumes.sum():.4g}",
            "Edges": f"{lengths.min():.3g} to {lengths.max():.3g} long",
            "Quality": f"least {quality.min():.2f}, median {np.median(quality):.2f}, "
            f"{(quality < _POOR).sum():,} cells below {_POOR} (1 is regular, 0 is flat)",
        }
        regions = [
            [
                group.label,
                str(group.number),
                f"{len(group.cells):,}",
                f"{volumes[group.cells].sum():.4g}",
            ]
            for group in mesh.groups
            if len(group.cells)
        ]
        boundaries = [
            [
                piece.label,
                f"{len(piece.facets):,}",
                f"{piece.area:.4g}",
                self._point(piece.centre),
                self._point(self._centres[piece.middle_facet]),
            ]
            for piece in self.boundaries[:_MOST_LISTED]
        ]
        parts = [
            labelled(facts),
            aligned(["Region", "Number", "Cells", measure], regions),
            aligned(["Boundary", "Facets", side, "Centre", "A point on it"], boundaries),
            *self._notes(),
        ]
        return "\n\n".join(filter(None, parts))

    def picture(self) -> Figure:
        mesh, d = self._mesh, self._mesh.dimension
        surface = Surface.of(self._corners, mesh.curves, *self._places, 1 if d == 3 else 6)
        palette = np.array([(*colour, 1) for colour in colormaps["tab10"].colors])  # type: ignore[attr-defined]
        colours = np.ones((*surface.pieces.shape[:2], 4))
        for number in np.argsort([-len(piece.facets) for piece in self.boundaries]):
            colours[self.boundaries[number].facets] = palette[number % len(palette)]
        figure, (panels,) = surface.panels(1)
        if d == 2:
            cells = Triangulation(mesh.points[:, 0], mesh.points[:, 1], mesh.cells)
            panels[0].tripcolor(cells, facecolors=mesh.zones, cmap="Pastel2", ec="0.6", lw=0.3)
        else:
            colours[..., :3] = (1 + colours[..., :3]) / 2
            panels[0].set_title("From outside")
            panels[1].set_title("The far side, from within")
        edge_colour = "0.35" if len(mesh.boundary_cells) < _MOST_OUTLINED else None
        surface.paint(panels, colours, edge_colour)

        facing = surface.normals @ surface.camera[-1]
        for number, piece in enumerate(self.boundaries[:_MOST_LABELS]):
            for panel, shown in zip(panels, (facing >= 0, facing < 0), strict=False):
                facets = piece.facets if d == 2 else piece.facets[shown[piece.facets]]
                if len(facets):
                    places = self._centres[facets] @ surface.camera[:2].T
                    x, y = places[np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()]
                    box = {"fc": "white", "ec": palette[number % len(palette)], "boxstyle": "round"}
                    panel.text(
                        x, y, piece.label, ha="center", va="center", bbox=box, parse_math=False
                    )
        return figure

    def _find_boundaries(self) -> list[_Boundary]:
        """The tagged boundaries, and then the untagged patches, largest first."""
        groups = [group for group in self._mesh.groups if len(group.facets)]
        patches = patch_numbers(self._mesh)
        for group in groups:
            patches[group.facets] = -1
        rest = [np.flatnonzero(patches == patch) for patch in np.unique(patches[patches >= 0])]
        rest.sort(key=lambda facets: -self._areas[facets].sum())
        named = [(group.label, group.facets) for group in groups]
        pieces = []
        for label, facets in (*named, *((f"patch {n}", own) for n, own in enumerate(rest, 1))):
            centre = np.average(self._centres[facets], axis=0, weights=self._areas[facets])
            middle = facets[np.linalg.norm(self._centres[facets] - centre, axis=1).argmin()]
            pieces.append(
                _Boundary(label, facets, float(self._areas[facets].sum()), centre, middle)
            )
        return pieces

    def _notes(self) -> list[str]:
        notes = [
            f"The group {group.label} has {group.stray_facets:,} facets off the boundary."
            for group in self._mesh.groups
            if group.stray_facets
        ]
        if (more := len(self.boundaries) - _MOST_LISTED) > 0:
            notes.append(f"{more:,} smaller patches are not listed.")
        if len(self.boundaries) > sum(bool(len(group.facets)) for group in self._mesh.groups):
            point = self._point(self._centres[self.boundaries[-1].middle_facet])[1:-1]
            notes.append(f"A case names a patch by a point on it: `patches: {{NAME: [{point}]}}`.")
        return notes

    def _volumes(self) -> Floats:
        corners, curves, d = self._corners, self._mesh.curves, self._mesh.dimension
        volumes = determinants(corners[:, 1:] - corners[:, :1])
        # The mean Jacobian at points that are spread evenly inside the cell.
        points = (lattice_points(d, 6) * 6 + 0.5) / (6 + (d + 1) / 2)
        jacobians = determinants(tangents(corners[curves.cells], curves.displacements, points))
        volumes[curves.cells] = jacobians.mean(axis=1)
        return np.abs(volumes) / factorial(d)

    def _quality(self) -> Floats:
        """The inradius over the longest edge, scaled so that a regular cell has 1."""
        corners, d = self._corners, self._mesh.dimension
        volumes = np.abs(determinants(corners[:, 1:] - corners[:, :1])) / factorial(d)
        inradii = d * volumes / np.linalg.norm(area_normals(corners), axis=2).sum(axis=1)
        longest = np.linalg.norm(np.diff(corners[:, local_edges(d)], axis=2), axis=3).max(
            axis=(1, 2)
        )
        return inradii / longest * np.sqrt(2 * d * (d + 1))

    def _point(self, point: Floats) -> str:
        """Rounded relative to the mesh's least width, so that round-off shows as 0."""
        places = _DIGITS - 1 - int(np.floor(np.log10(np.ptp(self._mesh.points, axis=0).min())))
        return f"({', '.join(f'{round(x, places):z.10g}' for x in point.tolist())})"
