"""Meets a case's `accuracy`: solve, estimate, refine where it matters, and repeat."""
