"""The small lengths, in metres, that the search and the checks must agree on."""

from converters.units import FOOT

# Levels closer than this are the same level: files round them, and so do engineers.
LEVEL_TOLERANCE = 1e-4
SIZE_TOLERANCE = 5e-4  # likewise for the sizes of pipes
LEAST_FALL = 0.001  # of a pipe that is laid anew
ENGINE_LEAST_FALL = 0.001 * FOOT  # what the engine gives a level pipe
# The crown's distance above standing water, so that a ripple does not fill the pipe.
CLEARANCE = 0.01
