"""Gmsh's .geo scripts: running them safely, and predicting the size of their meshes."""
