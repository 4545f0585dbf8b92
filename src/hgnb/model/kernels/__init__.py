"""The compiled inner loops. Each handles a tile: sixteen cells or genes, one in each lane."""
