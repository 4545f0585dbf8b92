"""Speed and memory, as ratios from one run. Run it with scripts/benchmark."""
