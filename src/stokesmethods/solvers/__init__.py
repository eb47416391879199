"""Linear and nonlinear solvers for the condensed system, and time stepping."""
