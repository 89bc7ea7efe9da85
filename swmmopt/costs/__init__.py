"""Prices, whole-life cost, and the risk and damage of flooding."""
