"""What changed between two releases, or on working one out again."""
