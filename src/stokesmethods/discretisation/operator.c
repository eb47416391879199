/* The velocity-condensed Stokes operator, applied cell by cell in factored form.
 *
 * condensation.py defines the matrices. These sizes are fixed at compile time:
 *   D         the dimension, and LANES the power of two that holds it
 *   U, UBAR   a cell's velocity nodes: its own, and those on its facets
 *   P, PBAR   likewise for the pressure
 */
#include <stdint.h>

/* The components of a node share a register, so that a scalar entry is read once for them all. */
typedef double vector __attribute__((vector_size(8 * LANES), aligned(8)));

/* Pressure rows are computed four at a time. */
typedef double quad __attribute__((vector_size(32)));
#define QUADS ((P + PBAR + 3) / 4)

static inline vector load(const double *from) {
  vector value = {0};
  for (int c = 0; c < D; c++) value[c] = from[c];
  return value;
}

/* y += A x, where entry (i, j) of A is a[i * row_step + j * column_step]. */
static inline __attribute__((always_inline)) void
multiply_add(int rows, int columns, const double *restrict a, int row_step, int column_step,
             const vector *restrict x, vector *restrict y) {
  for (int j = 0; j < columns; j++)
#pragma GCC unroll 12
    for (int i = 0; i < rows; i++) y[i] += a[i * row_step + j * column_step] * x[j];
}

/* y += factor K x. A null velocity or pressure stands for zero in x, and is not computed in y. */
void apply(long cells, const double (*inverse)[U * U], const double (*lift)[U * UBAR],
           const double (*stiffness)[UBAR * UBAR], const double (*adjugate)[D][D],
           const vector (*coupling)[U], const int32_t (*ubar_nodes)[UBAR],
           const int32_t (*pbar_nodes)[PBAR], double factor, const double (*x_ubar)[D],
           const double (*x_p)[P], const double *x_pbar, double (*y_ubar)[D], double (*y_p)[P],
           double *y_pbar) {
  quad transposed[U][D][QUADS] = {0};
  for (int q = 0; q < P + PBAR; q++)
    for (int i = 0; i < U; i++)
      for (int r = 0; r < D; r++) transposed[i][r][q / 4][q % 4] = coupling[q][i][r];

  for (long k = 0; k < cells; k++) {
    vector ubar[UBAR], gradient[U] = {0};
    if (x_ubar)
      for (int i = 0; i < UBAR; i++) ubar[i] = factor * load(x_ubar[ubar_nodes[k][i]]);

    if (x_p) {
      vector reference[U] = {0};
      /* A constant has no gradient. Removing it first keeps the digits that it would swamp. */
      for (int q = 1; q < P + PBAR; q++) {
        double pressure = (q < P ? x_p[k][q] : x_pbar[pbar_nodes[k][q - P]]) - x_p[k][0];
        for (int i = 0; i < U; i++) reference[i] += pressure * coupling[q][i];
      }
      for (int r = 0; r < D; r++) {
        vector row = factor * load(adjugate[k][r]);
        for (int i = 0; i < U; i++) gradient[i] += reference[i][r] * row;
      }
    }

    if (y_ubar) {
      vector force[UBAR] = {0};
      if (x_ubar) multiply_add(UBAR, UBAR, stiffness[k], 1, UBAR, ubar, force);
      if (x_p) multiply_add(UBAR, U, lift[k], 1, UBAR, gradient, force);
      for (int i = 0; i < UBAR; i++)
        for (int c = 0; c < D; c++) y_ubar[ubar_nodes[k][i]][c] += force[i][c];
    }

    if (y_p) {
      vector u[U] = {0}, reference[U] = {0};
      for (int i = 0; i < U; i++) gradient[i] = -gradient[i];
      if (x_p) multiply_add(U, U, inverse[k], 1, U, gradient, u);
      if (x_ubar) multiply_add(U, UBAR, lift[k], UBAR, 1, ubar, u);
      for (int c = 0; c < D; c++) {
        vector column = {0};
        for (int r = 0; r < D; r++) column[r] = adjugate[k][r][c];
        for (int i = 0; i < U; i++) reference[i] += u[i][c] * column;
      }
      quad rows[QUADS] = {0};
      for (int i = 0; i < U; i++)
        for (int r = 0; r < D; r++)
          for (int q = 0; q < QUADS; q++) rows[q] += reference[i][r] * transposed[i][r][q];
      for (int q = 0; q < P; q++) y_p[k][q] += rows[q / 4][q % 4];
      for (int q = P; q < P + PBAR; q++) y_pbar[pbar_nodes[k][q - P]] += rows[q / 4][q % 4];
    }
  }
}
