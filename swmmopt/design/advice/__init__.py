"""The distinct ways in which a model could pass, each proved by the engine."""
