"""Find doublets by their likeness to artificial ones (McGinnis et al. 2019)."""
