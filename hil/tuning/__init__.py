"""`mcuf tune`: noise scales and parameters, fitted to a log."""
