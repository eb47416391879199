"""Uniform and local refinement, which keep a mesh's groups and curves."""
