"""Formulas and measured tables: parsed, differentiated and evaluated."""
