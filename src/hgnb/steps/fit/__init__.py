"""hGNB on an AnnData: fit it, choose its K, project onto it, and inspect it."""
