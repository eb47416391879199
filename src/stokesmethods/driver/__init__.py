"""A case in, a result out."""

import stokesmethods.runtime.stack  # noqa: F401

# isort: split
from stokesmethods.driver.solving import solve

__all__ = ["solve"]
