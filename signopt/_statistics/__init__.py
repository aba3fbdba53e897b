"""Sums of samples, their bins, and the jackknife."""
