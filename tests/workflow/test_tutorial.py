"""The pages of docs/tutorials, run as they are printed."""

import os
import re
import shlex
import signal
import subprocess

import numpy as np
import pytest
from projects import CHECKOUT, SCRIPTS, SMALL, kill_family

from stokesmethods import read_result

SWEEP = "config/examples/t_junction_sweep.yaml"


def follow(project, name):
    """Run a page's commands, and return what each printed. The files that it shows must be ours."""
    page = (CHECKOUT / f"docs/tutorials/{name}.md").read_text(encoding="utf-8")
    examples = [file.read_text() for file in (project.folder / "config/examples").iterdir()]
    for shown in re.findall(r"```(?:c|yaml|text)\n(.*?)```", page, re.DOTALL):
        assert any(shown in example for example in examples), shown
    outputs = []
    for line in re.findall(r"^(?:mpiexec -n 2 )?stokesmethods .*", page, re.MULTILINE):
        program, *arguments = shlex.split(line)
        arguments = [SCRIPTS / word if word == "stokesmethods" else word for word in arguments]
        done = subprocess.run(
            [SCRIPTS / program, *arguments],
            cwd=project.folder,
            env=project.environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        outputs.append(done.stdout + done.stderr)
    return outputs


def test_the_analysts_tutorial(project):
    project.configure((CHECKOUT / "config/quick.yaml").read_text())
    _, vortex, _, _ = follow(project, "paper")
    assert vortex.startswith("Velocity error")
    assert "Pressure robustness".lower() in (project.report() / "tables/table2.md").read_text()
    assert (project.report("convergence_study") / "tables/study-vortex.convergence.tex").is_file()
    assert len(project.rows("penalty_study")) == 6


def test_the_students_tutorial(project):
    # The artery's whole heartbeat takes minutes, so it gets a coarse mesh and two steps here.
    shortcuts = {"yaml": ("end: 0.9,", "end: 0.012,"), "geo": ("size = 1.15", "size = 3")}
    for suffix, change in shortcuts.items():
        file = project.folder / f"config/examples/bifurcation.{suffix}"
        file.with_stem("as_shipped").write_text(text := file.read_text())
        file.write_text(text.replace(*change).replace("Curvature = 12", "Curvature = 6"))
    channel, *_ = follow(project, "vessel")
    assert "Time-averaged pressure on 'inlet'" in channel
    assert "warning" not in channel
    metrics = read_result(project.folder / "pulse.h5").metrics
    mean_flow = metrics["averages"]["fluxes"]["outlet"]
    assert metrics["averages"]["mean_pressures"]["outlet"] == pytest.approx(
        2.5e7 * mean_flow, rel=2e-3
    )
    fluxes = read_result(project.folder / "bifurcation.h5").metrics["history"]["fluxes"]
    assert abs(sum(map(np.array, fluxes.values())) / fluxes["inlet"]).max() < 1e-7
    assert b'Name="tawss"' in (project.folder / "bifurcation-boundary.vtu").read_bytes()


def test_the_engineers_tutorial(project):
    overview, elbow, *_, sweep = follow(project, "cad-part")
    assert "(14, 20, 0)" in overview
    drop = float(re.search(r"Pressure drop from 'inlet' to 'outlet' +(\S+) ±", elbow)[1])
    # Poiseuille's law along the pipe, the bend, the cone and the nozzle, in millimetres.
    lengths = (8 + 3 * np.pi) / 2**4 + 8 * (1.2**-3 - 2**-3) / 2.4 + 6 / 1.2**4
    assert drop == pytest.approx(8 * 0.1 * 1e-6 * lengths * 1e9 / np.pi, rel=0.1)
    assert drop == pytest.approx(1404, abs=2)
    printed = sweep.splitlines()
    assert len(printed) <= 30
    assert printed[-1].endswith("output/reports/t_junction_sweep/index.html")

    rows = project.rows("t_junction_sweep")
    assert len(rows) == 6
    assert len(list(project.folder.glob("output/meshes/*"))) == 2
    for row in rows:
        outflow = float(row["flux:outlet"]) + float(row["flux:branch"])
        assert outflow == pytest.approx(float(row["parameter:Q"]), rel=1e-7, abs=0)
    narrow, wide = (float(row["mean_pressure:inlet"]) for row in rows[::3])
    assert narrow > wide
    assert (
        "Pressure drop from “inlet”"
        in (project.report("t_junction_sweep") / "index.html").read_text()
    )
    assert (project.report("t_junction_sweep") / "pictures/study-junction-flow.png").is_file()

    sweep = project.folder / SWEEP
    sweep.write_text(sweep.read_text().replace("4e-11", "4e-11, 8e-11"))
    pending = project.pending("--configfile", SWEEP)
    assert (len(pending["meshing"]), len(pending["solving"])) == (0, 2)


def test_ctrl_c_says_so(project):
    project.configure(SMALL.replace("[0, 1]", "[0, 1, 2, 3, 4]"))
    with project.start(stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            assert "tasks" in process.stderr.readline()
            os.killpg(process.pid, signal.SIGINT)
            _, rest = process.communicate(timeout=120)
        finally:
            kill_family(process)
    assert process.returncode != 0
    assert rest.splitlines()[-1].startswith("Interrupted")
    assert "Traceback" not in rest
