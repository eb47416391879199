"""The values from other sources that the validation's flows are compared with."""

import cmath
from collections.abc import Callable
from math import factorial, log, nan, pi
from typing import NamedTuple

from stokesmethods.reporting.rows import Row, Rows, ratio


class Known(NamedTuple):
    """A reference `value`, and the function that computes `ours` from a study's largest solve."""

    study: str
    name: str
    ours: Callable[[Row], float]
    value: float
    tolerance: float
    """The relative error that is allowed."""
    source: str

    def row(self, rows: Rows) -> Row:
        solves = rows.where(study=f"validation_{self.study}")
        return max(solves, key=lambda row: (row["refine"], row["degree"]), default=Row())

    def error(self, row: Row) -> float:
        return abs(self.ours(row) / self.value - 1)


def _times(factor: float, column: str) -> Callable[[Row], float]:
    return lambda row: factor * row[column]


def _difference(column: str, high: str, low: str) -> Callable[[Row], float]:
    return lambda row: row[f"{column}:{high}"] - row[f"{column}:{low}"]


def _over_flux(factor: float) -> Callable[[Row], float]:
    return lambda row: ratio(factor, row["flux:right"])


def _graetz_number(row: Row) -> float:
    """Far down a pipe of unit diameter, the heat that it carries falls as exp(−4 Nu x / Pe)."""
    leaving = row["scalar_flux:T:outlet"] + row["scalar_flux:T:after"]
    fall = 1 + ratio(row["scalar_flux:T:measured"], leaving)
    return log(fall) * _GRAETZ_PECLET / (4 * _GRAETZ_LENGTH) if fall > 0 else nan


def _bessel(order: int, z: complex) -> complex:
    """J_order(z), by its series."""
    terms = (
        (-1) ** m * (z / 2) ** (2 * m + order) / factorial(m) / factorial(m + order)
        for m in range(40)
    )
    return sum(terms)


def _impedance(row: Row) -> complex:
    pressure, flux = (
        cmath.rect(row[f"amplitude_{key}:outlet"], row[f"phase_{key}:outlet"])
        for key in ("mean_pressure", "flux")
    )
    return pressure / flux if flux else complex(nan, nan)


# Womersley's flow in a quarter of a pipe with R = ν = 1, under a pressure gradient of amplitude 1.
_WAVE_NUMBER = 5 * 1j**1.5
_WALL_FUNCTION = 2 * _bessel(1, _WAVE_NUMBER) / (_WAVE_NUMBER * _bessel(0, _WAVE_NUMBER))
_WOMERSLEY_FLOW = abs(pi / 4 * (1 - _WALL_FUNCTION) / _WAVE_NUMBER**2)
_WOMERSLEY_TAWSS = 2 / pi * abs(_WALL_FUNCTION / 2)
_PIPE_LENGTH = 0.3
# R₁ + R₂ / (1 + iωR₂C), at ω = 2π.
_WINDKESSEL_IMPEDANCE = 121 + 1212 / (1 + 2j * pi * 1212 * 1.5e-4)
_GRAETZ_PECLET, _GRAETZ_LENGTH = 1000, 50
_BLANKENBACH = "Blankenbach et al., 1989"
# Hagen–Poiseuille flow in a pipe.
_RADIUS, _LENGTH, _VISCOSITY, _FLOW_RATE = 50e-6, 300e-6, 1e-3, 1e-11
_SHEAR = 4 * _VISCOSITY * _FLOW_RATE / (pi * _RADIUS**3)
_SPHERE_RADIUS = (3 * 0.125 / (4 * pi)) ** (1 / 3)
"""The sphere fills an eighth of a unit cube."""
_DFG_SLOW, _DFG_FAST = 500, 20
"""2 / (ρU²D) turns a force into its coefficient. D is 0.1, and the mean inflow U is 0.2 or 1."""
_DFG_HALF_3D = 2 * _DFG_SLOW / 0.41
"""In 3D the force is also divided by the height, and doubled since half the channel is solved."""
_POISEUILLE, _EXACT, _CAVITY = "Hagen–Poiseuille", "exact solution", "Botella and Peyret"
_CUBE = "Albensoeder and Kuhlmann"
_DFG_2D, _DFG_3D = "as quoted by ParMooN and FEAT3", "as quoted by FEATool and FeatFlow"

KNOWN = (
    Known(
        "pipe",
        "Pipe: pressure drop",
        _difference("mean_pressure", "inlet", "outlet"),
        2 * _SHEAR * _LENGTH / _RADIUS,
        3e-3,
        _POISEUILLE,
    ),
    Known("pipe", "Pipe: wall shear", _times(1, "mean_wall_shear:wall"), _SHEAR, 3e-3, _POISEUILLE),
    Known("wannier", "Wannier: force", _times(1, "force_x:rotor"), 63.133872, 1e-5, _EXACT),
    Known("wannier", "Wannier: torque", _times(1, "torque:rotor"), -22.806608, 1e-5, _EXACT),
    Known(
        "cylinder_array",
        "Array of cylinders: drag",
        _over_flux(1),
        51.52695,
        1e-5,
        "NGSolve; Sangani and Acrivos give 51.53",
    ),
    Known(
        "sphere_array",
        "Array of spheres: drag",
        _over_flux(1 / (6 * pi * _SPHERE_RADIUS)),
        4.292,
        2e-3,
        "Zick and Homsy",
    ),
    Known("solcx", "SolCx: ‖u‖", _times(1, "velocity_norm"), 1.26188864e-3, 1e-5, _EXACT),
    Known(
        "cavity",
        "Cavity at Re = 1000: least u",
        _times(1, "least_velocity_x:upright"),
        -0.3885698,
        1e-3,
        _CAVITY,
    ),
    Known(
        "cavity",
        "Cavity at Re = 1000: greatest v",
        _times(1, "greatest_velocity_y:level"),
        0.3769447,
        1e-3,
        _CAVITY,
    ),
    Known(
        "cavity",
        "Cavity at Re = 1000: least v",
        _times(1, "least_velocity_y:level"),
        -0.5270771,
        1e-3,
        _CAVITY,
    ),
    *(
        Known("cube", f"Cube at Re = 1000: {name}", _times(1, column), value, 2e-2, _CUBE)
        for name, column, value in (
            ("least u", "least_velocity_x:upright", -0.2803833),
            ("least w", "least_velocity_z:level", -0.4350186),
            ("greatest w", "greatest_velocity_z:level", 0.2466511),
        )
    ),
    Known(
        "dfg_2d1",
        "DFG 2D-1: drag",
        _times(_DFG_SLOW, "force_x:cylinder"),
        5.57953523384,
        1e-5,
        _DFG_2D,
    ),
    Known(
        "dfg_2d1",
        "DFG 2D-1: lift",
        _times(_DFG_SLOW, "force_y:cylinder"),
        0.010618948146,
        1e-3,
        _DFG_2D,
    ),
    Known(
        "dfg_2d1",
        "DFG 2D-1: pressure difference",
        _difference("probe_pressure", "front", "back"),
        0.11752016697,
        1e-3,
        _DFG_2D,
    ),
    *(
        Known("dfg_2d2", f"DFG 2D-2: {name}", _times(factor, column), value, tolerance, "FeatFlow")
        for name, factor, column, value, tolerance in (
            ("greatest drag", _DFG_FAST, "late_greatest_force_x:cylinder", 3.2274, 5e-3),
            ("greatest lift", _DFG_FAST, "late_greatest_force_y:cylinder", 0.9866, 1e-2),
            ("Strouhal number", 0.1, "late_frequency_force_y:cylinder", 0.30184, 5e-3),
        )
    ),
    Known(
        "dfg_2d3",
        "DFG 2D-3: greatest drag",
        _times(_DFG_FAST, "greatest_force_x:cylinder"),
        2.950921575,
        1e-3,
        "John, 2004",
    ),
    Known(
        "dfg_2d3",
        "DFG 2D-3: greatest lift",
        _times(_DFG_FAST, "greatest_force_y:cylinder"),
        0.47795,
        1e-2,
        "John, 2004",
    ),
    Known(
        "dfg_2d3",
        "DFG 2D-3: final pressure difference",
        _difference("probe_pressure", "front", "back"),
        -0.1116,
        1e-2,
        "John, 2004",
    ),
    Known(
        "dfg_3d1z",
        "DFG 3D-1Z: drag",
        _times(_DFG_HALF_3D, "force_x:cylinder"),
        6.185333,
        1e-3,
        _DFG_3D,
    ),
    Known(
        "dfg_3d1z",
        "DFG 3D-1Z: lift",
        _times(_DFG_HALF_3D, "force_y:cylinder"),
        0.009401,
        3e-2,
        _DFG_3D,
    ),
    *(
        Known(
            f"blankenbach_{case}",
            f"Blankenbach {case}: {name}",
            _times(1, column),
            value,
            tolerance,
            _BLANKENBACH,
        )
        for case, tolerance, values in (
            ("1a", 1e-5, (4.884409, 42.864947)),
            ("2a", 1e-4, (10.0660, 480.433)),
        )
        for name, column, value in zip(
            ("Nusselt number", "‖u‖"), ("scalar_flux:T:top", "velocity_norm"), values, strict=True
        )
    ),
    Known(
        "heated_cavity",
        "Heated cavity at Ra = 1e6: Nusselt number",
        _times(1, "scalar_flux:T:right"),
        8.825,
        1e-3,
        "Le Quéré",
    ),
    Known(
        "graetz", "Graetz: Nusselt number", _graetz_number, 3.6567935, 1e-3, "Graetz's eigenvalue"
    ),
    *(
        Known(study, name, ours, value, 5e-3, "Womersley's solution")
        for study, name, ours, value in (
            (
                "womersley",
                "Womersley: amplitude of the flow rate",
                _times(1, "amplitude_flux:outlet"),
                _WOMERSLEY_FLOW,
            ),
            (
                "womersley",
                "Womersley: time-averaged wall shear",
                _times(1, "average_wall_shear:default"),
                _WOMERSLEY_TAWSS,
            ),
            (
                "womersley_inlet",
                "Womersley inlet: amplitude of the pressure gradient",
                _times(_WOMERSLEY_FLOW / _PIPE_LENGTH, "amplitude_mean_pressure:inlet"),
                1.0,
            ),
            (
                "womersley_inlet",
                "Womersley inlet: time-averaged wall shear",
                _times(_WOMERSLEY_FLOW, "average_wall_shear:default"),
                _WOMERSLEY_TAWSS,
            ),
        )
    ),
    Known(
        "windkessel",
        "Windkessel: size of the impedance",
        lambda row: abs(_impedance(row)),
        abs(_WINDKESSEL_IMPEDANCE),
        5e-3,
        _EXACT,
    ),
    Known(
        "windkessel",
        "Windkessel: phase of the impedance",
        lambda row: cmath.phase(_impedance(row)),
        cmath.phase(_WINDKESSEL_IMPEDANCE),
        5e-3,
        _EXACT,
    ),
)
