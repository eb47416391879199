"""One module per value of `solver:`, each with a function `solve(system, settings)`."""
