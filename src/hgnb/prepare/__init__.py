"""Checking counts, choosing genes and building design matrices."""
