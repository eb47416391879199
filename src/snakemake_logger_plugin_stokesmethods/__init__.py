"""Snakemake finds a logger by the name of its package. The code is in stokesmethods."""

from stokesmethods.workflow.progress import LogHandler

__all__ = ["LogHandler"]
