"""Getting each data set: downloads, upstream layouts and quality control."""
