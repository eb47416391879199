"""Forms in, cell matrices and vectors out."""
