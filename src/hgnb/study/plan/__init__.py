"""What the Snakefile needs to lay out a run. It imports nothing heavy, so it loads at once."""
