/* Inverses of many N by N matrices. At these sizes, calling LAPACK costs more than the work. */
#include <math.h>

/* Gauss-Jordan elimination with row pivoting, in place. A singular matrix leaves NaNs. */
static void invert_one(double a[N][N]) {
  int pivots[N];
  for (int k = 0; k < N; k++) {
    int pivot = k;
    for (int i = k + 1; i < N; i++)
      if (fabs(a[i][k]) > fabs(a[pivot][k])) pivot = i;
    pivots[k] = pivot;

    double row[N], scale = 1 / a[pivot][k];
    a[pivot][k] = 1;
    for (int j = 0; j < N; j++) row[j] = scale * a[pivot][j];
    for (int j = 0; j < N; j++) a[pivot][j] = a[k][j];
    for (int i = 0; i < N; i++) {
      double factor = a[i][k];
      for (int j = 0; j < N; j++) a[i][j] = (j == k ? 0 : a[i][j]) - factor * row[j];
    }
    for (int j = 0; j < N; j++) a[k][j] = row[j];
  }
  for (int k = N - 1; k >= 0; k--)
    for (int i = 0; pivots[k] != k && i < N; i++) {
      double kept = a[i][k];
      a[i][k] = a[i][pivots[k]];
      a[i][pivots[k]] = kept;
    }
}

void invert(long count, double (*matrices)[N][N]) {
  for (long m = 0; m < count; m++) invert_one(matrices[m]);
}
