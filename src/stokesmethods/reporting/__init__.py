"""Stored results in, tables, figures and pages out. Imports neither DOLFINx nor MPI."""
