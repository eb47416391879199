"""What to solve: cases, studies, expressions and the built-in problems."""
