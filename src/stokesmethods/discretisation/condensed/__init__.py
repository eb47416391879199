"""The linear system that is left once the cell velocity is eliminated."""
