"""Bring an archive into a store."""
