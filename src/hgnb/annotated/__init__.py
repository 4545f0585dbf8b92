"""Each method on an AnnData, in place, in scanpy's slots. The command line and workflow use these."""
