"""An edit of forms.py takes effect, or is refused by name."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from small_flows import channel, metrics

import stokesmethods

FLOW = {
    "exact": {"velocity": ["sin(x)*cos(y)", "-cos(x)*sin(y)"], "pressure": "x*y"},
    "solver": "direct",
}
FIRST_TERM = "inner(strain(u), grad(v)) * dx\n"


def solve_with_edit(folder, old, new, **keys):
    package = shutil.copytree(Path(stokesmethods.__file__).parent, folder / "stokesmethods")
    forms = package / "discretisation/forms.py"
    assert old in forms.read_text()
    forms.write_text(forms.read_text().replace(old, new))
    (folder / "case.yaml").write_text(json.dumps({"mesh": str(channel(folder))} | keys))
    program = "import sys; from stokesmethods.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", program, "solve", "case.yaml", "--json"]
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (
            "mesh.geometric_dimension * ufl.CellVolume(mesh) / ufl.FacetArea(mesh)",
            "ufl.CellDiameter(mesh)",
        ),
        ("- inner(u - ubar, dot(strain(v), n))", "+ inner(u - ubar, dot(strain(v), n))"),
    ],
    ids=["cell diameter", "non-symmetric"],
)
def test_another_consistent_form_gives_another_small_error(tmp_path, old, new):
    edited = json.loads(solve_with_edit(tmp_path, old, new, **FLOW).stdout)["velocity_error"]
    change = edited / metrics(mesh=channel(tmp_path), **FLOW)["velocity_error"]
    assert 1e-3 < abs(change - 1) < 2


def test_an_added_term_is_in_the_users_units_and_times_the_viscosity(tmp_path):
    keys = {"viscosity": 2, "force": ["y", 0], "boundaries": {"default": "no-slip"}}
    done = solve_with_edit(tmp_path, FIRST_TERM, FIRST_TERM + "+ 30 * inner(u, v) * dx\n", **keys)
    brinkman = metrics(mesh=channel(tmp_path), resistance=60, **keys)
    assert json.loads(done.stdout)["velocity_norm"] == pytest.approx(
        brinkman["velocity_norm"], rel=1e-10
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("dot(v - vbar, n) * pbar", "dot(v - 2 * vbar, n) * pbar", "b_h is no longer"),
        (FIRST_TERM, FIRST_TERM + "+ inner(div(grad(u)), v) * dx\n", "first derivatives only"),
        (FIRST_TERM, FIRST_TERM + "+ u[0] * inner(u, v) * dx\n", "not linear in the trial"),
        (FIRST_TERM, FIRST_TERM + "+ inner(u, v) * dx(1)\n", "only the measures dx and ds"),
    ],
    ids=lambda value: value[:12],
)
def test_what_cannot_take_effect_is_refused(tmp_path, old, new, cause):
    done = solve_with_edit(tmp_path, old, new, **FLOW)
    assert done.returncode == 1
    assert "forms.py" in done.stderr
    assert cause in done.stderr
