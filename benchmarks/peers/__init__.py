"""Other codes for the same cases: `python -m benchmarks.peers.NAME CASE.yaml SOLVER`."""
