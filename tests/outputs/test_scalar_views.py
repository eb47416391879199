"""Scalars in files, pictures, tables and the terminal."""

import csv
from pathlib import Path

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from stokesmethods import Case, read_result, solve
from stokesmethods.reporting.collect import collect_results
from stokesmethods.views.history import draw_history
from stokesmethods.views.plotting import draw
from stokesmethods.views.terminal import summary
from stokesmethods.workflow.reports import build_report


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """At the end, T = xy and dye = 2."""
    path = tmp_path_factory.mktemp("scalars") / "flow.h5"
    case = Case(
        mesh=Path(__file__).parents[2] / "config/validation/channel.geo",
        boundaries={"inlet": {"flow_rate": 1}, "outlet": {"pressure": 0}, "default": "no-slip"},
        scalars={
            "dye": {"diffusivity": 1, "exact": 2},
            "T": {"diffusivity": 1, "exact": "x * y * t"},
        },
        time={"end": 1, "step": 0.25},
        probes={"a": [1.5, 0.5]},
        lines={"across": {"start": [1, 0], "end": [1, 2], "points": 5}},
    )
    solve(case).save(path)
    return path


def test_probes_lines_and_points(saved, tmp_path):
    result = read_result(saved)
    assert result.metrics["probes"]["a"]["scalars"] == pytest.approx({"dye": 2, "T": 0.75})
    assert result.metrics["lines"]["across"]["scalars"]["T"][2:] == [pytest.approx(1), None, None]
    assert result.fields.scalars_at([0.5, 0.5])["T"] == pytest.approx([0.25])
    samples, history = (list(csv.DictReader(p.open())) for p in result.export(tmp_path / "a.csv"))
    assert float(samples[0]["T"]) == pytest.approx(0.75)
    assert float(history[1]["scalar_probe:T:a"]) == pytest.approx(0.375)
    assert float(history[-1]["scalar_flux:dye:outlet"]) == pytest.approx(2)


def test_paraview_and_dolfinx(saved, tmp_path):
    result = read_result(saved)
    for path in result.export(tmp_path / "a.vtu"):
        reader = vtkXMLUnstructuredGridReader()
        reader.SetFileName(str(path))
        reader.Update()
        x, y, _ = vtk_to_numpy(reader.GetOutput().GetPoints().GetData()).T
        values = vtk_to_numpy(reader.GetOutput().GetPointData().GetArray("T"))
        np.testing.assert_allclose(values, x * y, atol=1e-10)
    *_, dye, temperature = result.to_dolfinx()
    x, y, _ = temperature.function_space.tabulate_dof_coordinates().T
    np.testing.assert_allclose(temperature.x.array, x * y, atol=1e-10)
    assert dye.name == "dye"


def test_pictures_and_the_terminal(saved):
    result = read_result(saved)
    assert [panel.get_title() for panel in draw(result.fields).axes[2:]] == ["dye", "T"]
    assert "Range of T" in [panel.get_title() for panel in draw_history(result.metrics).axes]
    assert "T on" in summary(result.metrics)


def test_a_report(saved, tmp_path):
    entry = {"study": "mine", "method": "edg-hdg", "degree": 2, "solver": "auto", "refine": 0}
    collect_results([entry | {"path": saved}], tmp_path / "results.csv")
    build_report(tmp_path / "results.csv", tmp_path)
    table = (tmp_path / "tables/study-mine.md").read_text(encoding="utf-8")
    assert "Flux of dye out through “outlet”" in table
    assert "L² error of T" in table
