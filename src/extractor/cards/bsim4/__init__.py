"""Fit a BSIM4 card."""
