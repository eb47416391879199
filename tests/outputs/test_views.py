"""The ways of looking at a result: points, ParaView, pictures and the terminal."""

import io
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread
from polynomial_fields import polynomial_result, pressure, velocity
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from stokesmethods import Case, solve
from stokesmethods.cases.methods import MAX_DEGREE
from stokesmethods.cli import main
from stokesmethods.views.plotting import draw, draw_error
from stokesmethods.views.progress import Progress

every_element = pytest.mark.parametrize(
    ("d", "degree"), [(d, k) for d, limit in MAX_DEGREE.items() for k in range(1, limit + 1)]
)


@every_element
def test_values_at_points(d, degree):
    fields = polynomial_result(d, degree).fields
    points = np.vstack([fields.points, np.random.default_rng(0).uniform(-0.1, 1.1, (5000, d))])
    inside = ((points >= 0) & (points <= 1)).all(axis=1)
    u, p = fields.at(points)
    np.testing.assert_allclose(u[inside], velocity(points[inside], degree), atol=1e-11)
    np.testing.assert_allclose(p[inside], pressure(points[inside], degree), atol=1e-11)
    assert np.isnan(u[~inside]).all() and np.isnan(p[~inside]).all()


@every_element
def test_vtk_interpolates_an_export_at_full_degree(tmp_path, d, degree):
    polynomial_result(d, degree).save(tmp_path / "a.h5")
    assert main(["export", str(tmp_path / "a.h5")]) == 0
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "a.vtu"))
    reader.Update()
    grid = reader.GetOutput()
    points = vtk_to_numpy(grid.GetPoints().GetData())
    u, p = (vtk_to_numpy(grid.GetPointData().GetArray(name)) for name in ("velocity", "pressure"))

    assert grid.GetNumberOfCells() == {2: 2, 3: 6}[d]
    for index in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(index)
        nodes = [cell.GetPointId(i) for i in range(cell.GetNumberOfPoints())]
        local, found, weights = np.array([0.13, 0.29, 0.41]), np.zeros(3), np.zeros(len(nodes))
        cell.EvaluateLocation(reference(0), local, found, weights)
        edges = points[nodes[1 : d + 1]] - points[nodes[0]]
        assert np.linalg.det(edges[:, :d]) > 0
        # Nodes out of VTK's order would bend the cell.
        np.testing.assert_allclose(found, points[nodes[0]] + local[:d] @ edges, atol=1e-12)
        np.testing.assert_allclose(weights @ u[nodes, :d], velocity(found[:d], degree))
        np.testing.assert_allclose(weights @ p[nodes], pressure(found[:d], degree))


def test_a_slice_shows_the_speed_and_pressure_in_its_window():
    figure = draw(polynomial_result(3, 2).fields, "y = 0.25", [0.5, 1, 0, 0.4])
    speed_panel, pressure_panel = figure.axes
    lower_right = np.array([1, 0.25, 0])
    shown = [panel.images[0].get_array()[0, -1] for panel in figure.axes]
    expected = [np.linalg.norm(velocity(lower_right, 2)), pressure(lower_right, 2)]
    assert shown == pytest.approx(expected, rel=0.01)
    assert (pressure_panel.get_xlabel(), pressure_panel.get_ylabel()) == ("x", "z")
    assert len(speed_panel.collections[0].get_segments()) > 10


def test_plot_writes_a_picture_beside_the_result(tmp_path):
    polynomial_result(2, 2).save(tmp_path / "a.h5")
    assert main(["plot", str(tmp_path / "a.h5"), "--window", "-1e-1", "1", "0", "1"]) == 0
    assert np.ptp(imread(tmp_path / "a.png")[..., :3], axis=2).mean() > 0.1  # Mostly colour.


@pytest.mark.parametrize(
    ("d", "options", "cause"),
    [
        (2, ["--plane", "z"], "no slices"),
        (2, ["--window", "1", "0", "0", "1"], "increasing"),
        (2, ["-o", "a.doc"], ".png or .pdf or .svg"),
        (2, ["-o", "a.h5"], "also an input"),
        (3, ["--plane", "w=1"], "not a plane"),
        (3, ["--plane", "z=7"], "z from 0 to 1"),
    ],
)
def test_plot_refusals(tmp_path, monkeypatch, capsys, d, options, cause):
    monkeypatch.chdir(tmp_path)
    polynomial_result(d, 1).save("a.h5")
    assert main(["plot", "a.h5", *options]) == 2
    assert cause in capsys.readouterr().err


def test_a_result_without_fields_says_how_to_get_them(tmp_path, capsys):
    replace(polynomial_result(2, 1), fields=None).save(tmp_path / "a.h5")
    assert main(["export", str(tmp_path / "a.h5")]) == 2
    assert "store_fields: true" in capsys.readouterr().err


def test_a_log_hears_of_long_solves_only_and_not_of_every_iteration():
    log, clock = io.StringIO(), iter([0, 0.5, 3, 4, 9])
    progress = Progress(log, clock.__next__)
    progress("mesh", None, None)
    for iteration in (1, 2, 3):
        progress("iteration", iteration, 10.0**-iteration)
    assert log.getvalue().splitlines() == [
        "[  3.0 s] iteration 1, residual 1.0e-01",
        "[  9.0 s] iteration 3, residual 1.0e-03",
    ]


@pytest.mark.parametrize("d", [2, 3])
def test_paraview_gets_curves_vorticity_wall_shear_and_names(tmp_path, d):
    shape, kind = ("Disk", "Curve") if d == 2 else ("Sphere", "Surface")
    (tmp_path / "a.geo").write_text(
        f'SetFactory("OpenCASCADE"); {shape}(1) = {{0, 0, 0, 1}}; Mesh.MeshSizeMax = 0.6;\n'
        f'Physical {kind}("paroi é") = {{1}};\n',
        encoding="utf-8",
    )
    solve(Case(mesh=tmp_path / "a.geo", degree=3, exact={"velocity": ["y", 0, 0][:d]})).export(
        tmp_path / "a.vtu"
    )
    for name in ("a.vtu", "a-boundary.vtu"):
        reader = vtkXMLUnstructuredGridReader()
        reader.SetFileName(str(tmp_path / name))
        reader.Update()
        grid = reader.GetOutput()
        vorticity = vtk_to_numpy(grid.GetPointData().GetArray("vorticity"))
        np.testing.assert_allclose(vorticity - [0, 0, -1], 0, atol=0.1)
    normals = vtk_to_numpy(grid.GetPoints().GetData())
    np.testing.assert_allclose(np.linalg.norm(normals, axis=1), 1, atol=1e-9)
    stress = normals[:, [1, 0, 2]] * [1, 1, 0]
    shear = (stress * normals).sum(axis=1, keepdims=True) * normals - stress
    np.testing.assert_allclose(
        vtk_to_numpy(grid.GetPointData().GetArray("wall_shear")), shear, atol=0.1
    )
    names = grid.GetCellData().GetAbstractArray("boundary")
    assert {names.GetValue(cell) for cell in range(grid.GetNumberOfCells())} == {"paroi é"}


def test_the_error_by_cell_is_drawn_and_exported(tmp_path, capsys):
    result = polynomial_result(2, 2)
    result.save(tmp_path / "old.h5")
    assert main(["plot", str(tmp_path / "old.h5"), "--error"]) == 2
    assert "estimated no error" in capsys.readouterr().err

    fields = replace(result.fields, cell_errors=np.array([1e-2, 1e-3]))
    assert set(draw_error(fields).axes[0].images[0].get_array().ravel()) == {1e-2, 1e-3}
    replace(result, fields=fields).save(tmp_path / "a.h5")
    assert main(["plot", str(tmp_path / "a.h5"), "--error"]) == 0
    assert main(["export", str(tmp_path / "a.h5")]) == 0
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "a.vtu"))
    reader.Update()
    errors = vtk_to_numpy(reader.GetOutput().GetCellData().GetArray("estimated_error"))
    assert errors.tolist() == [1e-2, 1e-3]
