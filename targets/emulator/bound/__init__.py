"""The most cycles and stack that a step can take, proven from the binary."""
