"""Whether a run can be trusted, and how far it is from the truth."""
