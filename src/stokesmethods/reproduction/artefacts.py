"""The studies that are reported as the paper's, and the parts of that report."""

from stokesmethods.reporting.artefacts import VERDICTS, Artefact

PAPER_STUDIES = {
    "table1": "kovasznay",
    "table2": "pressure_robustness",
    "figure1": "l_shape",
    "figure1_adapted": "l_shape",
    "table3": "cavity_2d",
    "table3_fast": "cavity_2d",
    "table4": "cavity_3d",
    "table4_fast": "cavity_3d",
    "table5": "manufactured_3d",
    "table5_fast": "manufactured_3d",
    "table5_classical": "manufactured_3d",
    "stability": "cavity_2d",
    "viscosity": "pressure_robustness",
}
"""The studies that are reported as the paper's, and the problem that each must solve."""

VALIDATION_STUDIES = tuple(
    f"validation_{flow}"
    for flow in (
        *("pipe", "wannier", "cylinder_array", "sphere_array", "solcx", "annulus"),
        *("kovasznay", "cavity", "cube", "dfg_2d1", "dfg_2d2", "dfg_2d3", "dfg_3d1z"),
        *("blankenbach_1a", "blankenbach_2a", "heated_cavity", "graetz"),
        *("womersley", "womersley_inlet", "windkessel"),
    )
)
"""The studies that are judged against values from other sources."""

ESTIMATE_STUDIES = tuple(
    f"validation_estimate_{flow}"
    for flow in (
        *("contraction", "mixer", "duct", "pipe", "shell", "wannier", "cylinder_array"),
        *("two_fluids", "couette", "dfg_2d1", "suction", "brinkman", "power_law"),
        "graded_viscosity",
    )
)
"""The studies that set estimated errors and uncertainties beside true errors."""
JUDGED_STUDIES = (*PAPER_STUDIES, *VALIDATION_STUDIES, *ESTIMATE_STUDIES)

PAPER, THEORY = "The paper", "The theory"


def _table(number: int, subject: str) -> Artefact:
    name = f"table{number}"
    return Artefact(
        name,
        (name, f"{name}_fast", f"{name}_classical"),
        PAPER,
        f"Table {number}: {subject}",
        has_figure=False,
    )


PAPER_ARTEFACTS = (
    Artefact("claims", JUDGED_STUDIES, VERDICTS, "Verdicts on the claims"),
    Artefact(
        "validation_estimates", ESTIMATE_STUDIES, VERDICTS, "Estimated errors beside true ones"
    ),
    _table(1, "convergence for Kovasznay flow"),
    _table(2, "pressure robustness"),
    Artefact(
        "figure1",
        ("figure1", "figure1_adapted"),
        PAPER,
        "Figure 1: convergence on the L-shaped domain",
    ),
    _table(3, "iterations for the 2D cavity"),
    _table(4, "iterations for the 3D cavity"),
    _table(5, "accuracy and cost in 3D"),
    Artefact("energy_error", ("table1",), THEORY, "Convergence in the energy norm"),
    Artefact("stability", ("stability",), THEORY, "Stability constants under refinement"),
    Artefact("viscosity", ("viscosity",), THEORY, "Velocity error against viscosity"),
    Artefact(
        "error_against_time",
        ("table5", "table5_fast"),
        THEORY,
        "Velocity error against time",
        has_tables=False,
    ),
)
