"""Gmsh in, a checked simplex mesh out."""
