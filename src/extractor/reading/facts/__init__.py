"""What the user says about a file."""
