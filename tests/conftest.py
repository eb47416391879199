# Test modules import DOLFINx and h5py in any order; the stack needs its own.
import stokesmethods.runtime.stack  # noqa: F401
