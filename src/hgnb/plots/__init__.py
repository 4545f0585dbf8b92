"""Figures, drawn from tables and stored results alone."""
