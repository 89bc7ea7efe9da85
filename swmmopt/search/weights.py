"""The order in which rules give way, as weights: per metre, or on a relative shortfall."""

DROP = 1e3
VELOCITY = 1e5
SLOPE_STEP = 1e6
DEPTH = 1e7
BACKWATER = 1e8
COVER = 1e11
CROSSING = 1e12
FIXED_CROWN = 1e13
CAPACITY = 1e15

# Where misses are counted: for each one of cover, depth or velocity, and then for its size.
MISS, SIZE_OF_A_MISS = 1e6, 5e4
