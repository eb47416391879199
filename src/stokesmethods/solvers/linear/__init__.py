"""Krylov methods, factorisation, and when to stop."""
