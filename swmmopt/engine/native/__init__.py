"""Our own network model: kinematic wave in open pipes, and pressure flow in full ones."""
