"""Fit, check, plot and export BSIM4 cards."""
