"""The frequency, peak and first harmonic of an oscillating time series."""

import numpy as np

from stokesmethods.support.arrays import Floats

_LATE_FRACTION = 0.25
"""Only this last fraction of the run is searched for cycles."""
_CYCLES = 2
"""Two cycles are measured, since the drag oscillates twice for each cycle of the lift."""
_SETTLED_TOLERANCE = 0.1
"""The cycles repeat if their heights differ by no more than this fraction."""
_NOISE = 1e-7


def last_cycles(times: Floats, values: Floats, size: float) -> dict[str, float]:
    """The `frequency` and the `greatest` value of the last whole cycles, if they repeat.

    Otherwise the result is empty. It is also empty if the series is only noise relative to
    `size`, the magnitude of comparable quantities.
    """
    is_late = times >= (1 - _LATE_FRACTION) * times[-1]
    times, values = times[is_late], values[is_late]
    level = (values.max() + values.min()) / 2
    (rising,) = np.nonzero((values[:-1] < level) & (values[1:] >= level))
    if len(rising) <= _CYCLES or np.ptp(values) <= _NOISE * size:
        return {}
    first, middle, last = rising[-1 - _CYCLES :]
    earlier, later = np.ptp(values[first : middle + 2]), np.ptp(values[middle : last + 2])
    if abs(earlier - later) > _SETTLED_TOLERANCE * later:
        return {}
    start, end = (np.interp(level, values[i : i + 2], times[i : i + 2]) for i in (first, last))
    peak = first + 1 + values[first + 1 : last + 1].argmax()
    frequency = float(_CYCLES / (end - start))
    if values[peak + 1] == values[peak]:
        return {"frequency": frequency, "greatest": float(values[peak])}
    # The top of the parabola through the greatest value and its neighbours.
    a, b, c = np.polyfit(times[peak - 1 : peak + 2] - times[peak], values[peak - 1 : peak + 2], 2)
    return {"frequency": frequency, "greatest": float(c - b * b / (4 * a))}


def first_harmonic(times: Floats, values: Floats, period: float) -> complex:
    """The c for which Re(c exp(2πit / period)) is the wave in the last period of a series."""
    window = np.append(times[-1] - period, times[times > times[-1] - period])
    waves = np.interp(window, times, values) * np.exp(-2j * np.pi * window / period)
    return complex(2 * np.trapezoid(waves, window) / period)
