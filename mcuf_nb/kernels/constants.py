"""The constants of `guarded`, and of the health that every kind reports. docs/filters.md gives their rules."""

# Health.
FAR = 9.0  # variances, 3 deviations, beyond which a sample misses its prediction
CREDIT = 0.8  # misses that a hit cancels, so an output that misses every other time comes into dispute
DISPUTED = 5.0  # net misses at which an output is in dispute. They count up to twice that
FEWEST = 3.0  # samples that it takes to confirm a start, or to lose a track
PATIENCE = 1.0  # seconds for which the samples must have missed, before the track is lost
