"""A processor whose words are only partly known: what the proof of a bound runs a binary on."""
