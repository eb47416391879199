"""Keeps working the rules that an earlier `stokesmethods init` copied into projects."""

from stokesmethods.runtime.machine import memory_limit_mb

__all__ = ["memory_limit_mb"]
