"""Simulated tracks and their noise."""
