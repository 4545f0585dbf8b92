"""Each cell's nearest neighbours, their weighted graph, and its layout on a map."""
