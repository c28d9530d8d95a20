"""Every constant of `guarded`, and of the health that each kind reports. docs/filters.md gives their rules.

Innovations are squared, and counted in their predicted variances. Evidence is a log likelihood ratio.
"""

# Sizes of an innovation.
FAR = 9.0  # 3 deviations: a sample that is further off has missed
OUTLIER = 25.0  # 5 deviations: no draw from the stated noise is further off
WILD = 2500.0  # 50 deviations: no prior is further off, be it a vague prediction or what P0 says of a bias
ABSURD = 1e-16  # an outlier is a code for no reading if R is less than this share of its square

# Health.
FEWEST = 4.0  # samples that it takes to confirm a start, to put an output in dispute, or to lose the track
CREDIT = 0.8  # misses that a hit cancels, so that an output which misses every other time comes into dispute
PATIENCE = 1.0  # seconds for which the samples must have missed, before the track is lost
OVERDUE = 3.0  # a sensor is gone after this many of its usual intervals

# The noise that the main track learns. The table has multiples of R, each with its share before anything is learnt.
NOISE_LEVELS = {0.05: 0.15, 1.0: 0.736, 5.0: 0.1, 30.0: 0.004, 300.0: 0.01}
MEMORY = 50.0  # samples over which anything is learnt: shares, smoothness and intervals
LEAST_SHARE = 0.001  # so that every level can be learnt again
LEAST_NOISE = 0.8  # multiple of R: what the wider levels lack of it is added to the lowest
GROSS_DENSITY = 0.2  # of gross errors, as if they were spread evenly over three decades of size
NO_EFFECT = 0.04  # a row with less than this share of the Kalman filter's gain counts as rejected

# Misses that the main track blames on its prediction.
VAGUE = 2.0  # a prediction is vague if its variance is over this many times the learnt noise
SEQUEL = 4.0  # after such a miss, the next may be this many times as large
LEAP_FADING = 0.7  # of that allowance at each sample, since a manoeuvre outlasts one that happens to be well predicted

# The second hypotheses.
AGILITY = 100.0  # the follower's Q, as a multiple of the model's
NARROW = 2.0**-13  # share of P for sigma points that give the Jacobian. A power of two, so P comes back exactly
MISFIT_WEIGHT = 0.25  # evidence for a fresh start, for each unit by which its misfit is less
PROBATION = 5.0  # seconds that a fresh start must last

# The test that adopts one.
FIRST_EVIDENCE = 4.0  # what a miss counts for. A hypothesis is dropped at zero
CONVINCING = 20.0  # the evidence at which it is adopted
LEAK = 0.2  # lost at each sample, so that a hypothesis which predicts no better is dropped
OFFSET_EVIDENCE = 0.5  # the most that a sample counts for if a false offset would explain it too
DISSENT = 2.0  # a sample that favours the estimate by this much overrules the other sensors
LONGEST_WAIT = 200.0  # samples of other sensors. A sensor that is slower is not waited for

# Options.
FREEDOM = 2.0  # for stated outliers: degrees of freedom of the Student's t by which both tracks are scored
LARGEST_POWER = 50.0  # with a sigma: log of the largest ratio of two weights; beyond it one of them is nothing
