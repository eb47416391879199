/* Sines and cosines of whole arrays. */
#if defined(__x86_64__) && !defined(__clang__) && __has_include(<gnu/libc-version.h>)
/* glibc has vector versions, to within four units in the last place. */
#define VECTORISED __attribute__((simd("notinbranch"), const))
#else
#define VECTORISED
#endif

VECTORISED double sin(double), cos(double);

void sines(long count, const double *restrict x, double *restrict y) {
  for (long i = 0; i < count; i++) y[i] = sin(x[i]);
}

void cosines(long count, const double *restrict x, double *restrict y) {
  for (long i = 0; i < count; i++) y[i] = cos(x[i]);
}
