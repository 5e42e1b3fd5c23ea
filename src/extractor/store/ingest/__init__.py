"""Store measurements and their corrections."""
