"""Figures of merit, read off the curves with no model."""
