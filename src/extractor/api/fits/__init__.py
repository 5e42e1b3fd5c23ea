"""Fit stored devices, and give back their values, figures and comparisons."""
