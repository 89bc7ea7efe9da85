"""Choosing LID: each subcatchment's response, the plans that promise most, and their trials."""
