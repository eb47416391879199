"""From a file to a mesh with its groups. Gmsh does the work, in a process of its own."""
