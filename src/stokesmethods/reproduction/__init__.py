"""Reports that are judged against published values."""
