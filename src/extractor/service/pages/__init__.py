"""The pages that show the library."""
