/* The velocity-condensed Stokes operator, applied cell by cell in factored form.
 *
 * condensation.py defines the matrices. These sizes are fixed at compile time:
 *   D         the dimension, and LANES the power of two that holds it
 *   U, UBAR   a cell's velocity nodes: its own, and those on its facets
 *   P, PBAR   likewise for the pressure
 *   F         the nodes of one facet
 */
#include <stdint.h>

#define INLINE static inline __attribute__((always_inline))

/* The components of a node share a register, so that a scalar entry is read once for them all. */
typedef double vector __attribute__((vector_size(8 * LANES), aligned(8)));

/* Holds a value for each side of the cell, or four cell pressures. */
typedef double quad __attribute__((vector_size(32)));
#define QUADS ((P + 3) / 4)
#define SIDES (D + 1)

/* B on the reference cell. Its term <u.n, qbar> is a facet mass matrix on each side. */
typedef struct {
  vector by_pressure[P][U];
  quad by_velocity[U][D][QUADS];
  double facet_mass[F][F];
  int32_t u_sides[SIDES][F], pbar_sides[SIDES][F];
} coupling;

INLINE vector load(const double *from) {
  vector value = {0};
  for (int c = 0; c < D; c++) value[c] = from[c];
  return value;
}

/* y += A x, where entry (i, j) of A is a[i * row_step + j * column_step]. */
INLINE void multiply_add(int rows, int columns, const double *restrict a, int row_step,
                         int column_step, const vector *restrict x, vector *restrict y) {
  for (int j = 0; j < columns; j++) {
    /* Small matrices are over before the processor has begun to fetch the next cell's. */
    for (int e = 0; rows * columns <= 256 && e < rows; e += 8)
      __builtin_prefetch(a + (columns + j) * rows + e);
#pragma GCC unroll 12
    for (int i = 0; i < rows; i++) y[i] += a[i * row_step + j * column_step] * x[j];
  }
}

/* The same for a matrix over all components, stored by row or, if `transposed`, by column. */
INLINE void multiply_add_general(int rows, int columns, const double *restrict a, int transposed,
                                 const vector *restrict x, vector *restrict y) {
  double in[columns * D], out[rows * D];
  for (int j = 0; j < columns; j++)
    for (int c = 0; c < D; c++) in[j * D + c] = x[j][c];
  for (int i = 0; i < rows * D; i++) out[i] = 0;
  if (transposed)
    for (int j = 0; j < columns * D; j++)
      for (int i = 0; i < rows * D; i++) out[i] += a[j * rows * D + i] * in[j];
  else
    for (int i = 0; i < rows * D; i++)
      for (int j = 0; j < columns * D; j++) out[i] += a[i * columns * D + j] * in[j];
  for (int i = 0; i < rows; i++) y[i] += load(out + i * D);
}

/* Outward, and as long as the side's measure times (D - 1)!. */
INLINE void find_normals(const double adjugate[D][D], vector normals[SIDES]) {
  normals[0] = (vector){0};
  for (int r = 0; r < D; r++) {
    normals[0] += load(adjugate[r]);
    normals[r + 1] = -load(adjugate[r]);
  }
}

/* gradient += factor B^T (p, pbar). */
INLINE void add_gradient(const coupling *b, const vector normals[SIDES], double factor,
                         const double p[P], const double *pbar, const int32_t nodes[PBAR],
                         vector gradient[U]) {
  /* A constant has no gradient. Removing it first keeps the digits that it would swamp. */
  for (int i = 0; i < U; i++) {
    vector reference = {0};
    for (int q = 1; q < P; q++) reference += factor * (p[q] - p[0]) * b->by_pressure[q][i];
    for (int r = 0; r < D; r++) gradient[i] -= reference[r] * normals[r + 1];
  }
  quad moments[F] = {0};
  for (int j = 0; j < F; j++) {
    quad on_sides = {0};
    for (int s = 0; s < SIDES; s++) on_sides[s] = pbar[nodes[b->pbar_sides[s][j]]];
    on_sides = factor * (on_sides - p[0]);
    for (int i = 0; i < F; i++) moments[i] += b->facet_mass[j][i] * on_sides;
  }
  for (int s = 0; s < SIDES; s++)
    for (int i = 0; i < F; i++) gradient[b->u_sides[s][i]] += moments[i][s] * normals[s];
}

/* (p, pbar) += B u. */
INLINE void add_divergence(const coupling *b, const vector normals[SIDES], const vector u[U],
                           double p[P], double *pbar, const int32_t nodes[PBAR]) {
  quad components[D] = {0};
  for (int c = 0; c < D; c++)
    for (int s = 0; s < SIDES; s++) components[c][s] = normals[s][c];
  /* Of each node's velocity, against each side's normal. */
  quad outward[U] = {0}, rows[QUADS] = {0}, moments[F] = {0};
  for (int i = 0; i < U; i++)
    for (int c = 0; c < D; c++) outward[i] += u[i][c] * components[c];

  for (int i = 0; i < U; i++)
    for (int q = 0; q < QUADS; q++) {
      quad sum = {0};
      for (int r = 0; r < D; r++) sum += outward[i][r + 1] * b->by_velocity[i][r][q];
      rows[q] -= sum;
    }
  for (int q = 0; q < P; q++) p[q] += rows[q / 4][q % 4];

  for (int j = 0; j < F; j++) {
    quad on_sides = {0};
    for (int s = 0; s < SIDES; s++) on_sides[s] = outward[b->u_sides[s][j]][s];
    for (int i = 0; i < F; i++) moments[i] += b->facet_mass[j][i] * on_sides;
  }
  for (int s = 0; s < SIDES; s++)
    for (int i = 0; i < F; i++) pbar[nodes[b->pbar_sides[s][i]]] += moments[i][s];
}

/* y += factor K x. A null velocity or pressure stands for zero in x, and is not computed in y.
 * Plain cells have their matrices at their own numbers, and general ones in the order of `cells`. */
void apply(long count, const int64_t *cells, long are_general, const double *inverses,
           const double *lifts, const double *stiffnesses, const double *drops,
           const double (*adjugate)[D][D],
           const double (*cell_coupling)[U][D], const double (*facet_mass)[F],
           const int32_t (*u_sides)[F], const int32_t (*pbar_sides)[F],
           const int32_t (*ubar_nodes)[UBAR], const int32_t (*pbar_nodes)[PBAR], double factor,
           const double (*x_ubar)[D], const double (*x_p)[P], const double *x_pbar,
           double (*y_ubar)[D], double (*y_p)[P], double *y_pbar) {
  coupling b = {0};
  for (int q = 0; q < P; q++)
    for (int i = 0; i < U; i++)
      for (int r = 0; r < D; r++)
        b.by_pressure[q][i][r] = b.by_velocity[i][r][q / 4][q % 4] = cell_coupling[q][i][r];
  __builtin_memcpy(b.facet_mass, facet_mass, sizeof b.facet_mass);
  __builtin_memcpy(b.u_sides, u_sides, sizeof b.u_sides);
  __builtin_memcpy(b.pbar_sides, pbar_sides, sizeof b.pbar_sides);

  for (long place = 0; place < count; place++) {
    long k = cells[place], at = are_general ? place * D * D : k;
    const double *inverse = inverses + at * U * U, *lift = lifts + at * U * UBAR;
    const double *stiffness = stiffnesses + at * UBAR * UBAR;
    vector ubar[UBAR], normals[SIDES], gradient[U] = {0};
    find_normals(adjugate[k], normals);
    if (x_ubar)
      for (int i = 0; i < UBAR; i++) ubar[i] = factor * load(x_ubar[ubar_nodes[k][i]]);
    if (x_p) add_gradient(&b, normals, factor, x_p[k], x_pbar, pbar_nodes[k], gradient);

    if (y_ubar) {
      vector force[UBAR] = {0};
      if (are_general) {
        if (x_ubar) multiply_add_general(UBAR, UBAR, stiffness, 0, ubar, force);
        if (x_p && drops) multiply_add_general(UBAR, U, drops + at * U * UBAR, 0, gradient, force);
        if (x_p && !drops) multiply_add_general(UBAR, U, lift, 1, gradient, force);
      } else {
        if (x_ubar) multiply_add(UBAR, UBAR, stiffness, 1, UBAR, ubar, force);
        if (x_p) multiply_add(UBAR, U, lift, 1, UBAR, gradient, force);
      }
      for (int i = 0; i < UBAR; i++)
        for (int c = 0; c < D; c++) y_ubar[ubar_nodes[k][i]][c] += force[i][c];
    }

    if (y_p) {
      vector u[U] = {0};
      for (int i = 0; i < U; i++) gradient[i] = -gradient[i];
      if (are_general) {
        if (x_p) multiply_add_general(U, U, inverse, 0, gradient, u);
        if (x_ubar) multiply_add_general(U, UBAR, lift, 0, ubar, u);
      } else {
        if (x_p) multiply_add(U, U, inverse, 1, U, gradient, u);
        if (x_ubar) multiply_add(U, UBAR, lift, UBAR, 1, ubar, u);
      }
      add_divergence(&b, normals, u, y_p[k], y_pbar, pbar_nodes[k]);
    }
  }
}
