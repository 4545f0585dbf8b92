"""`hgnb analyze`: from counts to named clusters and a report."""
