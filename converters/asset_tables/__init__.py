"""A network as tables of nodes and pipes: what every format but a SWMM model is read into."""
