"""Each method on an AnnData, in place and in scanpy's slots, for the commands and the workflow."""
