"""The tuned constants that tracks add to those of a fit, each with its reason."""

# Noise

# dB by which a block's height may be wrong, however many channels or trials it has.
MISSED = 0.7
# Robust deviations, beyond which a step is an artefact's or a real change.
WILD = 3.5
# The largest log likelihood ratio of one block, since a larger could be an artefact's.
LIMIT = 8

# Finding

# The log likelihood ratio that a track needs. Noise seldom reaches it.
EVIDENCE = 3.0
# The standard deviations, in bins, of a narrow and of a broad rhythm.
WIDTHS = (1.1, 2.2)
# dB. A search tries one height at a time, which gives more evidence than a mixture.
SOUGHT = (3.0, 7.5)
# dB. A rhythm that was found may have any of these, so it is followed while it fades.
FOLLOWED = (1.5, 3.0, 6.0, 12.0)
# The chances of coming on and of going off in a block, from bursts to a steady rhythm.
RATES = ((0.1, 0.1), (0.02, 0.1), (0.02, 0.01), (1e-3, 0.1), (1e-3, 1e-3))
# The chance of either across a gap, in which much may happen.
GAP_RATE = 0.3
# Blocks within which a second rhythm must go on from a first, to be the same one.
RELAY = 3

# Smoothing

# A few blocks cannot show that a quantity holds still, so the walk that smooths over
# this many is favoured.
BRISK = 0.7
# The log likelihood ratio by which a walk that is much smoother must beat that one.
STEADY = 3.0
# dB of error in a bin at which it counts half towards the exponent.
CLEAN = 0.4
# In widths, how far the middle of a band is expected to lie from its centre.
TIE = 0.17
