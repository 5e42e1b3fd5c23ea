"""Make, verify, send and restore releases."""
