"""Curved cells, from a geometry or fitted to facets, and the error of straight ones."""
