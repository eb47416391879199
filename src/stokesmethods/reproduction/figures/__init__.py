"""The paper's figure, and those on its theory."""
