"""The record of a solve, and its HDF5 file."""
