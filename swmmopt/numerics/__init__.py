"""Array types, and compilation to machine code."""
