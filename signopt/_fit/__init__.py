"""Fits a model's couplings to measured curves."""
