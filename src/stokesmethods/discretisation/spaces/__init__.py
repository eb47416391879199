"""Elements, the partition of the mesh, and the numbering and exchange of facet unknowns."""
