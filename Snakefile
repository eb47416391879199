# Meshes, solves and reports for the studies of one config file. See docs/workflow.md.

from stokesmethods.workflow import hosting, recovery
from stokesmethods.workflow.progress import outlook
from stokesmethods.workflow.startup import load_plan, refuse_oversized, use_own_environment

plan = load_plan(workflow, default_config=f"{workflow.basedir}/config/quick.yaml")
use_own_environment()
hosting.quote_builtin_names(workflow)
if hosting.is_main_process(workflow):
    recovery.join_project()

REPORT = outlook.report = f"output/reports/{plan.name}"


report: "workflow/captions/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/meshes.smk"
include: "workflow/rules/solves.smk"
include: "workflow/rules/reports.smk"


rule all:
    """Every solve, table and figure of the config, and the pages that show them."""
    default_target: True
    input:
        plan.results(plan.studies),
        [report_files(artefact) for artefact in plan.artefacts.values()],
        rules.build_pages.output,
    message:
        "Finishing"


onstart:
    outlook.seconds = {
        solve.name: solve.cost(ranks).seconds for solve, ranks in pending_solves()
    }
    if not site().is_cluster:
        refuse_oversized(pending_solves())
        hosting.lift_rate_limit(workflow)
    recovery.remove_partial_files("output")


onsuccess:
    if hosting.is_main_process(workflow) and not outlook.is_shown:
        print(f"The report is in {REPORT}.")


onerror:
    if hosting.is_main_process(workflow) and not outlook.is_shown:
        print("If solves failed, the target rebuild_report reports on the others.")
