import os

# Test modules import DOLFINx and h5py in any order; the stack needs its own.
import stokesmethods.runtime.stack  # noqa: F401
from stokesmethods.support.garbage import collect_seldom

collect_seldom()
# Tests run side by side, so a rank that waits must leave its core to the others.
os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")


def pytest_collection_modifyitems(items):
    """The workflow's long tests go first, so that short ones keep all cores busy to the end."""
    items.sort(key=lambda item: item.path.parent.name != "workflow")
