"""Checks of what users give: numbers, covariances, quantities with units, and TOML tables."""
