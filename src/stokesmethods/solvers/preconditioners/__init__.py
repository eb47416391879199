"""The preconditioners of `fast` and of the paper, with their multigrid cycles and smoothers.

Right-hand sides are *additive* across ranks and solutions *consistent*: see `facet_space.py`.
"""
