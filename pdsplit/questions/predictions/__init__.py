"""What a `CrossFit` answers."""
