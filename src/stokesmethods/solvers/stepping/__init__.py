"""Implicit time steps, of equal length or chosen by their error."""
