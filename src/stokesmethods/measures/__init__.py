"""Errors, forces, fluxes and stability constants of a live solution."""
