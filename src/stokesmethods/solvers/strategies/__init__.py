"""One module per value of `solver:`, each with a function `set_up(system, settings)`."""
