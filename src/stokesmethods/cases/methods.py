"""The three methods differ in nothing but this record."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    """Which facet spaces are continuous, and the paper's penalty."""

    label: str
    continuous_velocity: bool
    continuous_pressure: bool
    paper_penalty: Mapping[int, float]
    """α/k² by dimension."""

    def penalty(
        self, choice: str | float, dimension: int, degree: int, symmetric: bool = False
    ) -> float:
        """The number α that `penalty: paper`, `penalty: safe` or a number stands for.

        The `symmetric` stress is up to twice as large, and so needs twice the penalty.
        """
        factor = 2.0 if symmetric else 1.0
        if choice == "paper":
            return factor * self.paper_penalty[dimension] * degree**2
        if choice == "safe":
            # Coercive on every simplex, by the sharp trace inequality for P_{k-1}.
            return factor * (dimension + 1) * degree * (degree + dimension - 1)
        return float(choice)


METHODS = {
    "hdg": Method("HDG", False, False, {2: 6.0, 3: 10.0}),
    "edg": Method("EDG", True, True, {2: 4.0, 3: 6.0}),
    "edg-hdg": Method("EDG–HDG", True, False, {2: 4.0, 3: 6.0}),
}

MAX_DEGREE = {2: 5, 3: 4}
