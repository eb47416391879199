"""The boundary's facets, the data on them, and the rigid motions that they leave free."""
