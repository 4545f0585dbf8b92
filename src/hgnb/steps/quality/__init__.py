"""Quality control (QC): each cell's metrics, and the cells that pass."""
