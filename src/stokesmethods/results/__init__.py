"""What a solve leaves behind: measures, fields and files."""
