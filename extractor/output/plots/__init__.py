"""Results drawn as plots."""
