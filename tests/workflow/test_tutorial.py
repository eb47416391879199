"""docs/tutorial.md, run as it is printed."""

import os
import re
import shlex
import signal
import subprocess

import pytest
from projects import CHECKOUT, SCRIPTS, SMALL, kill_family

from stokesmethods import read_result

PAGE = (CHECKOUT / "docs/tutorial.md").read_text(encoding="utf-8")
SWEEP = "config/examples/t_junction_sweep.yaml"


def test_the_tutorial(project):
    shown = re.findall(r"```(?:c|yaml)\n(.*?)```", PAGE, re.DOTALL)
    files = sorted((project.folder / "config/examples").glob("t_junction*"))
    assert shown == [file.read_text() for file in files]
    for line in re.findall(r"^stokesmethods (.*)", PAGE, re.MULTILINE):
        command = [SCRIPTS / "stokesmethods", *shlex.split(line)]
        done = subprocess.run(
            command, cwd=project.folder, env=project.environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
    printed = (done.stdout + done.stderr).splitlines()
    assert len(printed) <= 30
    assert printed[-1].endswith("output/reports/t_junction_sweep/index.html")

    rows = project.rows("t_junction_sweep")
    assert len(rows) == 6
    assert len(list(project.folder.glob("output/meshes/*"))) == 2
    for row in rows:
        outflow = float(row["flux:outlet"]) + float(row["flux:branch"])
        assert outflow == pytest.approx(float(row["parameter:Q"]), rel=1e-7, abs=0)
    narrow, wide = (float(row["mean_pressure:inlet"]) for row in rows[::3])
    single = read_result(project.folder / "junction.h5").metrics["mean_pressures"]["inlet"]
    assert narrow > single > wide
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
