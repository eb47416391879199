"""The sections of a case file, the kinds of value in them, and how YAML is read."""
