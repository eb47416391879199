"""The error that the mesh leaves in a solution, estimated from that solution alone."""
