"""Solvers for the condensed system."""
