"""Figures, drawn without pyplot and so without a display."""
