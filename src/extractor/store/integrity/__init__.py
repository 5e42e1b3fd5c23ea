"""Hashes and checks that show whether stored rows are whole."""
