"""The one way from a model to a verified design: propose, run the engine, learn, repeat."""
