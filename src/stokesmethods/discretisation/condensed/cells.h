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

/* A matrix has an entry for each pair of nodes. On a plain cell, one number serves all components. */
#define BLOCK (GENERAL ? D : 1)
typedef pack entry[BLOCK][BLOCK];

static const int u_sides[SIDES][F] = U_SIDES, pbar_sides[SIDES][F] = PBAR_SIDES;

/* All of a rank's cells of one kind. `cells` repeats its last entry to fill the last pack. */
typedef struct {
  long count;
  const int64_t *cells;
  /* One matrix for each pack. If `cell_to_facet` is null, then `inverse` and `stiffness` are
   * symmetric: each is T + Tᵀ, and only the lower triangle T is stored. */
  entry *inverse, *facet_to_cell, *stiffness, *cell_to_facet;
  const real (*adjugates)[D][D];
  /* B on the reference cell. Its term <u.n, qbar> is a facet mass matrix on each side. */
  const real (*coupling)[U][D], (*facet_mass)[F];
} group;

#define IS_SYMMETRIC(g) (!GENERAL || !(g)->cell_to_facet)
/* The number of entries in a matrix. With columns = 0 it is a lower triangle. */
#define ENTRIES(rows, columns) ((columns) ? (rows) * (columns) : TRIANGLE(rows))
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

/* y += a x, or aᵀ x. */
INLINE void add_entry(const entry a, int is_transposed, const vector x, vector y) {
  EACH_COMPONENT {
    pack sum = {0};
    for (int e = 0; GENERAL && e < D; e++) sum += (is_transposed ? a[e][c] : a[c][e]) * x[e];
    y[c] += GENERAL ? sum : a[0][0] * x[c];
  }
}

/* The products wait for memory, so they ask for what lies ahead: two matrices on for plain cells,
 * and two pages on for general ones, whose matrices are too large for that. */
INLINE void fetch_ahead(const entry *a, int size) {
  const char *ahead = GENERAL ? (const char *)a + 8192 : (const char *)(a + 2 * size);
  for (int byte = 0; byte < sizeof(entry); byte += 64) FETCH(ahead + byte);
}

/* y += A x and yt += Aᵀ xt, in one reading of A, which is pack `at` of the `matrices`. Either result
 * may be null. With columns = 0, A is a lower triangle. */
INLINE void add_products(const entry *matrices, long at, int rows, int columns, const vector *x,
                         vector *y, const vector *xt, vector *yt) {
  const entry *a = matrices + at * ENTRIES(rows, columns);
  for (int i = 0; i < rows; i++) {
    vector sum = {0}, own = {0};
    if (yt) EACH_COMPONENT own[c] = xt[i][c];
    for (int j = 0; j < (columns ? columns : i + 1); j++, a++) {
      fetch_ahead(a, ENTRIES(rows, columns));
      if (y) add_entry(*a, 0, x[j], sum);
      if (yt) add_entry(*a, 1, own, yt[j]);
    }
    if (y) EACH_COMPONENT y[i][c] += sum[c];
  }
}

/* u += inverse · loads. */
INLINE void add_solved(const group *g, long at, const vector *restrict loads, vector *restrict u) {
  if (IS_SYMMETRIC(g)) add_products(g->inverse, at, U, 0, loads, u, loads, u);
  else add_products(g->inverse, at, U, U, loads, u, 0, 0);
}

/* force += stiffness · ubar. */
INLINE void add_stiffness(const group *g, long at, const vector *restrict ubar,
                          vector *restrict force) {
  if (IS_SYMMETRIC(g)) add_products(g->stiffness, at, UBAR, 0, ubar, force, ubar, force);
  else add_products(g->stiffness, at, UBAR, UBAR, ubar, force, 0, 0);
}

/* u += facet_to_cell · ubar, and force += cell_to_facet · loads. Either result may be null. */
INLINE void add_exchanges(const group *g, long at, const vector *restrict ubar, vector *restrict u,
                          const vector *restrict loads, vector *restrict force) {
  if (force && !IS_SYMMETRIC(g)) {
    add_products(g->cell_to_facet, at, UBAR, U, loads, force, 0, 0);
    force = 0;
  }
  if (u && force) add_products(g->facet_to_cell, at, U, UBAR, ubar, u, loads, force);
  else if (u) add_products(g->facet_to_cell, at, U, UBAR, ubar, u, 0, 0);
  else if (force) add_products(g->facet_to_cell, at, U, UBAR, 0, 0, loads, force);
}
