"""From files to one AnnData: read, call cells, join, and attach metadata."""
