"""Marker genes, by Wilcoxon's rank-sum test."""
