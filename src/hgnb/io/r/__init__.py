"""R's `.rds` and `.rda` files, without R."""
