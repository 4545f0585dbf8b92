"""Our own code beside that of others, on the data of a run."""
