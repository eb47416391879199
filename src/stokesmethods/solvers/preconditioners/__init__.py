"""That of `fast` and the paper's, and the multigrid and smoothers that they are built from."""
