"""The only place that imports rpy2. R gets numbers and fixed code, never a user's text."""
