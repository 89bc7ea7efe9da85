"""The network and a design of it as arrays, and what may change in it."""
