"""What runs again after a change, and what does not."""

import os
import shutil

import pytest
from projects import CHECKOUT, SMALL, assert_converges

from stokesmethods import read_result

NOTHING = {"meshing": [], "solving": [], "building": []}


def test_a_run_gives_the_report_and_a_link_log_and_benchmark_per_solve(reference):
    assert_converges(reference)
    output = reference.folder / "output"
    linked = read_result(output / "studies/quick/small/edg-hdg-k2-nu1-r1-auto.h5")
    assert linked.metrics["cells"] == 512
    for result in reference.results():
        assert (output / f"logs/solves/{result.stem}.log").read_text()
        assert (output / f"benchmarks/solves/{result.stem}.tsv").read_text().startswith("s\t")


def test_a_second_run_does_nothing_though_the_project_moved_and_its_sources_look_new(finished):
    for source in ("meshes/square.geo", "config/quick.yaml", "Snakefile"):
        (finished.folder / source).touch()
    assert "Nothing to be done" in finished.run()


def test_a_new_value_runs_just_its_solves(finished):
    finished.configure(SMALL + "    degree: [2, 3]\n")
    pending = finished.pending()
    assert not pending["meshing"]
    assert ["-k3-" in name for name in pending["solving"]] == [True, True]


def test_a_changed_setting_reruns_its_own_study_alone(finished):
    other = SMALL.replace("studies:\n  small", "  other")
    finished.configure(SMALL + other + "    penalty: 30\n")
    assert finished.pending("small") == NOTHING
    assert len(finished.pending("other")["solving"]) == 2


def test_how_solves_are_started_reruns_nothing(finished):
    assert finished.pending("--config", "local_seconds=0", "launcher=other") == NOTHING


def test_a_changed_mesh_reruns_its_solves(finished):
    with (finished.folder / "meshes/square.geo").open("a") as geometry:
        geometry.write("Transfinite Curve{:} = 5;\n")
    assert [len(finished.pending()[step]) for step in ("meshing", "solving")] == [2, 2]


@pytest.mark.parametrize(
    ("patterns", "solves", "builds"),
    [
        (["discretisation/forms.py"], 2, 2),
        (["**/*.c"], 2, 2),
        (["reporting/build.py"], 0, 2),
        (["cases/costs.py", "cli.py", "commands/*.py", "views/terminal.py"], 0, 0),
    ],
    ids=str,
)
def test_only_solver_code_reruns_solves(finished, patterns, solves, builds):
    package = finished.folder / "src/stokesmethods"
    shutil.copytree(CHECKOUT / "src/stokesmethods", package)
    finished.environment["PYTHONPATH"] = str(package.parent)
    for pattern in patterns:
        files = list(package.glob(pattern))
        assert files
        for file in files:
            file.write_bytes(file.read_bytes() + b"\n")
    pending = finished.pending()
    assert (len(pending["solving"]), len(pending["building"])) == (solves, builds)


def test_another_version_of_a_numerical_library_reruns_solves(finished, tmp_path):
    metadata = tmp_path / "site/fenics_basix-99.dist-info/METADATA"
    metadata.parent.mkdir(parents=True)
    metadata.write_text("Name: fenics-basix\nVersion: 99\n")
    folders = (tmp_path / "site", CHECKOUT / "src")
    finished.environment["PYTHONPATH"] = os.pathsep.join(map(str, folders))
    assert [len(finished.pending()[step]) for step in ("meshing", "solving")] == [0, 2]


def test_another_count_of_dofs_reruns_solves_since_results_hold_it(finished):
    package = shutil.copytree(CHECKOUT / "src/stokesmethods", finished.folder / "src/stokesmethods")
    finished.environment["PYTHONPATH"] = str(package.parent)
    with (package / "cases/costs.py").open("a") as costs:
        costs.write("count_dofs = lambda *_: 1000\n")
    assert len(finished.pending()["solving"]) == 2
