"""An outcome as tables, JSON and text, all in the model's units."""
