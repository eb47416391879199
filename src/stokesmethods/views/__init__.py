"""Results for people: the terminal, pictures, ParaView and CSV."""
