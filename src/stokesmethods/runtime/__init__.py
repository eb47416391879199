"""MPI, the library stack, compiled kernels and their cache, and the stopwatch."""
