"""From a case and its mesh to a `Flow`: names become facets, and formulas functions."""
