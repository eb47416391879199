"""What is claimed, what is measured to test it, and within which bounds it must lie."""
