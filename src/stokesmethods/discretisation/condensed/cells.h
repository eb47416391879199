/* The matrices of a pack of LANES cells, and their products. cell_matrices.py defines them.
 * A pack is a SIMD vector with one cell in each lane, and `at` is a pack's index in its group.
 *
 * Fixed at compile time:
 *   D                     the dimension
 *   U, UBAR               a cell's velocity nodes: its own, and those on its facets
 *   P, PBAR               likewise for the pressure
 *   F                     the nodes of one facet
 *   U_SIDES, PBAR_SIDES   the nodes of U and of PBAR on each side
 *   GENERAL               whether the cells are general, and not plain
 */
#include "lanes.h"

#define SIDES (D + 1)
#define TRIANGLE(n) ((n) * ((n) + 1) / 2)
/* How many nodes of the facet pressure are known to be adjacent. */
#define RUN (PBAR == SIDES * F ? F : 1)

typedef pack vector[D];

static const int u_sides[SIDES][F] = U_SIDES, pbar_sides[SIDES][F] = PBAR_SIDES;

/* All of a rank's cells of one kind. `cells` repeats its last entry to fill the last pack. */
typedef struct {
  long count;
  const int64_t *cells;
#if GENERAL
  real (*inverse)[U * D * U * D], (*facet_to_cell)[U * D * UBAR * D];
  real (*stiffness)[UBAR * D * UBAR * D], (*cell_to_facet)[UBAR * D * U * D];
#else
  /* A symmetric matrix is T + Tᵀ, and only the lower triangle T is stored. */
  pack (*inverse)[TRIANGLE(U)], (*facet_to_cell)[U * UBAR], (*stiffness)[TRIANGLE(UBAR)], *cell_to_facet;
#endif
  const real (*adjugates)[D][D];
  /* B on the reference cell. Its term <u.n, qbar> is a facet mass matrix on each side. */
  const real (*coupling)[U][D], (*facet_mass)[F];
} group;

#define EACH_PACK(g) for (long at = 0; at * LANES < (g)->count; at++)
#define EACH_COMPONENT for (int c = 0; c < D; c++)

/* The outward normals, each as long as its side's measure times (D - 1)!. */
INLINE void find_normals(const group *g, long at, vector normals[SIDES]) {
  GATHER(D * D, normals[1], g->adjugates[g->cells[at * LANES + lane]]);
  EACH_COMPONENT {
    normals[0][c] = (pack){0};
    for (int r = 1; r < SIDES; r++) {
      normals[0][c] += normals[r][c];
      normals[r][c] = -normals[r][c];
    }
  }
}

/* gradient += Bᵀ (p, pbar). */
INLINE void add_gradient(const group *g, const vector *restrict normals,
                         const pack *restrict pressures, vector *restrict gradient) {
  /* A constant has no gradient. Removing it first keeps the digits that it would swamp. */
  pack p[P];
  for (int q = 1; q < P; q++) p[q] = pressures[q] - pressures[0];
  for (int i = 0; P > 1 && i < U; i++) {
    vector reference = {0};
    for (int q = 1; q < P; q++)
      for (int r = 0; r < D; r++) reference[r] += g->coupling[q][i][r] * p[q];
    EACH_COMPONENT
    for (int r = 0; r < D; r++) gradient[i][c] -= reference[r] * normals[r + 1][c];
  }
  for (int s = 0; s < SIDES; s++) {
    pack moments[F] = {0};
    for (int j = 0; j < F; j++) {
      pack value = pressures[P + pbar_sides[s][j]] - pressures[0];
      for (int i = 0; i < F; i++) moments[i] += g->facet_mass[j][i] * value;
    }
    for (int i = 0; i < F; i++)
      EACH_COMPONENT gradient[u_sides[s][i]][c] += moments[i] * normals[s][c];
  }
}

INLINE void find_flux(const vector u, const vector normal, pack *flux) {
  *flux = u[0] * normal[0];
  for (int c = 1; c < D; c++) *flux += u[c] * normal[c];
}

/* The rows of B u that belong to the cell's own pressure. */
INLINE void find_cell_divergence(const group *g, const vector *restrict normals,
                                 const vector *restrict u, pack *restrict rows) {
  pack sums[P] = {0}, flux;
  for (int i = 0; i < U; i++)
    for (int r = 0; r < D; r++) {
      find_flux(u[i], normals[r + 1], &flux);
      for (int q = 0; q < P; q++) sums[q] -= g->coupling[q][i][r] * flux;
    }
  for (int q = 0; q < P; q++) rows[q] = sums[q];
}

/* All P + PBAR rows of B u. */
INLINE void find_divergence(const group *g, const vector *restrict normals,
                            const vector *restrict u, pack *restrict rows) {
  find_cell_divergence(g, normals, u, rows);
  for (int i = 0; i < PBAR; i++) rows[P + i] = (pack){0};
  for (int s = 0; s < SIDES; s++) {
    pack moments[F] = {0}, flux;
    for (int j = 0; j < F; j++) {
      find_flux(u[u_sides[s][j]], normals[s], &flux);
      for (int i = 0; i < F; i++) moments[i] += g->facet_mass[j][i] * flux;
    }
    for (int i = 0; i < F; i++) rows[P + pbar_sides[s][i]] += moments[i];
  }
}

#if GENERAL
/* These products wait for memory, so they ask for what lies two pages ahead. */
INLINE void fetch_row(const real *row, int length) {
  for (int byte = 0; byte < length * sizeof(real); byte += 64) FETCH((const char *)row + 8192 + byte);
}

/* y += A x, cell by cell. A is stored by row or, if `transposed`, by column. */
INLINE void add_product(const group *g, long at, int rows, int columns, const real *matrices,
                        int transposed, const vector *x, vector *y) {
  int m = rows * D, n = columns * D;
  for (int lane = 0; lane < LANES && at * LANES + lane < g->count; lane++) {
    const real *restrict a = matrices + (at * LANES + lane) * m * n;
    real in[n], out[m];
    for (int j = 0; j < n; j++) in[j] = ((const pack *)x)[j][lane];
    for (int i = 0; i < m; i++) out[i] = 0;
    if (transposed)
      for (int j = 0; j < n; j++) {
        fetch_row(a + j * m, m);
        for (int i = 0; i < m; i++) out[i] += a[j * m + i] * in[j];
      }
    else
      for (int i = 0; i < m; i++) {
        fetch_row(a + i * n, n);
        for (int j = 0; j < n; j++) out[i] += a[i * n + j] * in[j];
      }
    for (int i = 0; i < m; i++) ((pack *)y)[i][lane] += out[i];
  }
}

static void add_solved(const group *g, long at, const vector *loads, vector *u) {
  add_product(g, at, U, U, *g->inverse, 0, loads, u);
}

static void add_stiffness(const group *g, long at, const vector *ubar, vector *force) {
  add_product(g, at, UBAR, UBAR, *g->stiffness, 0, ubar, force);
}

static void add_exchanges(const group *g, long at, const vector *ubar, vector *u,
                          const vector *loads, vector *force) {
  if (u) add_product(g, at, U, UBAR, *g->facet_to_cell, 0, ubar, u);
  if (force && g->cell_to_facet) add_product(g, at, UBAR, U, *g->cell_to_facet, 0, loads, force);
  if (force && !g->cell_to_facet) add_product(g, at, UBAR, U, *g->facet_to_cell, 1, loads, force);
}
#else
/* y += A x and yt += Aᵀ xt, in one reading of A. Either result may be null.
 * With columns = 0, A is a packed lower triangle. */
INLINE void add_products(int rows, int columns, const pack *a, const vector *x, vector *y,
                         const vector *xt, vector *yt) {
  int size = columns ? rows * columns : TRIANGLE(rows);
  for (int i = 0; i < rows; i++) {
    vector sum = {0}, own = {0};
    if (yt) EACH_COMPONENT own[c] = xt[i][c];
    for (int j = 0; j < (columns ? columns : i + 1); j++, a++) {
      FETCH(a + 2 * size);
      pack entry = *a;
      if (y) EACH_COMPONENT sum[c] += entry * x[j][c];
      if (yt) EACH_COMPONENT yt[j][c] += entry * own[c];
    }
    if (y) EACH_COMPONENT y[i][c] += sum[c];
  }
}

/* u += inverse · loads. */
INLINE void add_solved(const group *g, long at, const vector *restrict loads, vector *restrict u) {
  add_products(U, 0, g->inverse[at], loads, u, loads, u);
}

/* force += stiffness · ubar. */
INLINE void add_stiffness(const group *g, long at, const vector *restrict ubar,
                          vector *restrict force) {
  add_products(UBAR, 0, g->stiffness[at], ubar, force, ubar, force);
}

/* u += facet_to_cell · ubar, and force += cell_to_facet · loads. Either result may be null. */
INLINE void add_exchanges(const group *g, long at, const vector *restrict ubar, vector *restrict u,
                          const vector *restrict loads, vector *restrict force) {
  if (u && force) add_products(U, UBAR, g->facet_to_cell[at], ubar, u, loads, force);
  else if (u) add_products(U, UBAR, g->facet_to_cell[at], ubar, u, 0, 0);
  else if (force) add_products(U, UBAR, g->facet_to_cell[at], 0, 0, loads, force);
}
#endif
