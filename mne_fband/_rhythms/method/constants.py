"""The tuned constants of a fit, each with its reason.

They describe human EEG at rest, and are not estimated from the data.
"""

# The background

# dB by which it may bend. Less makes rhythms of knees, and more swallows broad ones.
BEND = 8.0
# Hz. Below this, widths and bends stop shrinking in proportion to the frequency.
KNEE = 4.0
# dB by which real spectra depart from any smooth curve, however long the recording.
MODEL_ERROR_DB = 0.2
# How many times better than a line a knee or a floor must fit, to be reported.
BENT = 3.75

# Finding

# A typical rhythm's width, over its frequency plus the knee: 3.2 Hz for alpha.
WIDTH = 0.23
# The deviation of real widths from that, in their logarithm.
UNUSUAL = 0.7
# Log odds against a rhythm at one place, which pay for trying so many places.
ODDS = 5.5
# What is taken off those in the middle of the alpha range, or in a declared one.
FAVOUR = 5.15
# Standard errors that are taken off a height, as it is the best of many tried.
SELECTION_BIAS = 0.5
# The prior odds that a rhythm shows in one channel rather than in all.
FOCAL = 0.3
# Standard errors by which each flank must show, where we expect no rhythm.
FLANK = 1.5
# The share of its height or width by which one rhythm may miss its shape.
SLACK = 0.1
# Peaks within this ratio of frequencies are one rhythm, unless something parts them.
NEAR = 1.7
# Errors by which a valley, a burst, a harmonic or any difference must pass chance.
THRESHOLD = 4.0

# Measuring

# The half-width, in typical widths, of the window within which a rhythm is measured.
WINDOW = 0.68
# The deviation, in those half-widths, of the Gaussian that smooths the spectrum.
SMOOTHING = 0.23
# dB. Beyond a valley of this depth, a neighbouring rhythm has half of its weight.
VALLEY = 3.0

# Populations

# dB. The prior scale of people's spread; in Hz, it is a typical rhythm's width.
SPREAD = 6.0
