"""The tuned constants that tracks add to those of a fit, each with its reason."""

# dB by which a block's height may be wrong, however many channels or trials it has.
MISFIT = 0.7
# The largest log likelihood ratio of one block, since a larger could be an artefact's.
LIMIT = 8.0
# dB. The heights that a rhythm may have when it is on.
HEIGHTS = (1.5, 3.0, 6.0, 12.0)
# The chances of coming on and of going off in a block, from bursts to a steady rhythm.
RATES = ((0.02, 0.1), (0.1, 0.1), (0.02, 0.01), (1e-3, 0.1), (1e-3, 1e-3))
# The log odds that a rhythm needs in a minute of data. Noise seldom reaches them.
EVIDENCE = 3.0
# The log odds against an episode, which pay for trying every time and frequency.
EPISODE = 9.0
# In typical widths, how far from where a rhythm was last seen it may come back.
RETURN = 0.6
# The errors that a rhythm's height should reach under the sliding window.
CLARITY = 5.0
# In typical widths, how far short windows may misplace a rhythm however long it lasts.
BIAS = 0.015
# Blocks over which the background's robust weights are found, as in a short fit.
SPAN = 120
# A few blocks cannot show that a quantity holds still, so a walk that smooths over
# this many is favoured by these log odds.
BRISK, BRISK_ODDS = 0.7, 3.0
