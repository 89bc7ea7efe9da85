"""What a design misses, whether its run proves anything, and which of several is best."""
