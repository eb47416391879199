/* The triad of McCalpin's STREAM benchmark. */
void triad(long n, double *restrict a, const double *restrict b, const double *restrict c) {
  for (long i = 0; i < n; i++) a[i] = b[i] + 3.0 * c[i];
}
