"""Write and read the archive file."""
