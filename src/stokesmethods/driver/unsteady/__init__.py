"""A flow followed in time: its steps, their errors and its checkpoints."""
