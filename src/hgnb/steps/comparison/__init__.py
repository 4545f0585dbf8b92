"""Pseudobulk differential expression and differential abundance between two conditions."""
