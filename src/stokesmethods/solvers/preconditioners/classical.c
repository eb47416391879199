/* Gauss–Seidel on a CSR matrix, for vectors with COLUMNS columns, which share each pass over it. */

typedef struct {
  const int *starts, *indices;
  const double *values;
} Matrix;

/* Row i of b − A x. Returns the diagonal entry. */
static inline double row_residual(const Matrix *a, long i, const double *b, const double *x,
                                  double r[COLUMNS]) {
  double diagonal = 0;
  for (int c = 0; c < COLUMNS; c++) r[c] = b[COLUMNS * i + c];
  for (int k = a->starts[i]; k < a->starts[i + 1]; k++) {
    const long j = a->indices[k];
    if (j == i) diagonal = a->values[k];
    for (int c = 0; c < COLUMNS; c++) r[c] -= a->values[k] * x[COLUMNS * j + c];
  }
  return diagonal;
}

static inline void relax(const Matrix *a, long i, const double *b, double *x) {
  double r[COLUMNS];
  const double diagonal = row_residual(a, i, b, x, r);
  if (diagonal != 0)
    for (int c = 0; c < COLUMNS; c++) x[COLUMNS * i + c] += r[c] / diagonal;
}

void symmetric_sweep(long rows, const Matrix *a, const double *b, double *x) {
  for (long i = 0; i < rows; i++) relax(a, i, b, x);
  for (long i = rows - 1; i >= 0; i--) relax(a, i, b, x);
}

void residual(long rows, const Matrix *a, const double *b, const double *x, double *r) {
  for (long i = 0; i < rows; i++) row_residual(a, i, b, x, r + COLUMNS * i);
}
