"""What a series has settled to, if it oscillates."""

import numpy as np

from stokesmethods.support.arrays import Floats

_LATE = 0.25
"""The part of the run that is looked at."""
_CYCLES = 2
"""So many are measured, since a drag has two to each of the lift's."""
_NOISE = 1e-7


def last_cycles(times: Floats, values: Floats) -> dict[str, float]:
    """The `frequency` and the `greatest` value of the last whole cycles, if there are any."""
    is_late = times >= (1 - _LATE) * times[-1]
    times, values = times[is_late], values[is_late]
    level = (values.max() + values.min()) / 2
    (rising,) = np.nonzero((values[:-1] < level) & (values[1:] >= level))
    if len(rising) <= _CYCLES or np.ptp(values) <= _NOISE * np.abs(values).max():
        return {}
    first, last = rising[-1 - _CYCLES], rising[-1]
    start, end = (np.interp(level, values[i : i + 2], times[i : i + 2]) for i in (first, last))
    peak = first + 1 + values[first + 1 : last + 1].argmax()
    # The top of the parabola through the greatest value and its neighbours.
    a, b, c = np.polyfit(times[peak - 1 : peak + 2] - times[peak], values[peak - 1 : peak + 2], 2)
    return {"frequency": float(_CYCLES / (end - start)), "greatest": float(c - b * b / (4 * a))}
