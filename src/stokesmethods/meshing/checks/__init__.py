"""What is refused or mended in a mesh."""
