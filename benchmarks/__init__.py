"""Times stokesmethods against its peers and its targets. Run `python -m benchmarks --help`."""
