/* Eliminations within the cells. */
#include "cells.h"

#define PRESSURES (P + PBAR)
/* Entry (i, j) of T, for a matrix T + Tᵀ: the mean of two mirrored values, halved on the diagonal. */
#define IN_TRIANGLE(below, above, i, j) (((below) + (above)) * ((i) == (j) ? 0.25 : 0.5))

#if !GENERAL
#define NODES (U + UBAR)
#define SYMMETRIC(t, i, j) \
  ((t)[i > j ? TRIANGLE(i) + j : TRIANGLE(j) + i][0][0] * (i == j ? 2.0 : 1.0))

/* The part of `a` that starts at the diagonal entry `first`, as a triangle. */
INLINE void store_triangle(int first, int n, const pack a[NODES][NODES], entry *triangle) {
  for (int i = first; i < first + n; i++)
    for (int j = first; j <= i; j++, triangle++)
      (*triangle)[0][0] = IN_TRIANGLE(a[i][j], a[j][i], i, j);
}

/* Set the matrices from A, which is ν times the metric's upper triangle times the `tensors`. */
void condense(const group *g, const double *viscosities, const double *determinants,
              const double (*tensors)[NODES][NODES]) {
  EACH_PACK(g) {
    const int64_t *cell = g->cells + at * LANES;
    vector normals[SIDES];
    find_normals(g, at, normals);
    pack weight, metric[TRIANGLE(D)], a[NODES][NODES];
    EACH_LANE weight[lane] = viscosities[cell[lane]] / determinants[cell[lane]];
    for (int r = 0, m = 0; r < D; r++)
      for (int s = r; s < D; s++, m++) {
        find_flux(normals[r + 1], normals[s + 1], metric + m);
        metric[m] *= weight;
      }
    for (int i = 0; i < NODES; i++)
      for (int j = 0; j <= i; j++) {
        pack sum = {0};
        for (int m = 0; m < TRIANGLE(D); m++) sum += tensors[m][i][j] * metric[m];
        a[i][j] = a[j][i] = sum;
      }

    eliminate(U, NODES, a);
    /* Constants must be annihilated exactly: a bias common to all cells grows as 1/h². */
    for (int i = U; i < NODES; i++) {
      pack others = {0};
      for (int j = U; j < NODES; j++)
        if (j != i) others += (a[i][j] + a[j][i]) / 2;
      a[i][i] = -others;
    }
    store_triangle(0, U, a, g->inverse + at * TRIANGLE(U));
    store_triangle(U, UBAR, a, g->stiffness + at * TRIANGLE(UBAR));
    for (int i = 0; i < U; i++)
      for (int j = 0; j < UBAR; j++) g->facet_to_cell[(at * U + i) * UBAR + j][0][0] = -a[i][U + j];
  }
}
#endif

/* Two packs of matrices with n numbers make one in single precision. A last odd one is doubled. */
void round_packs(const group *g, long n, const pack (*from)[n], float (*to)[n][2][LANES]) {
  for (long at = 0; 2 * at * LANES < g->count; at++) {
    long second = 2 * at + ((2 * at + 1) * LANES < g->count);
    for (long e = 0; e < n; e++) {
      EACH_LANE to[at][e][0][lane] = from[2 * at][e][lane];
      EACH_LANE to[at][e][1][lane] = from[second][e][lane];
    }
  }
}

/* A cell's own matrix, over the components of m nodes by those of n nodes. */
#define CELL_MATRIX(name) double (*name)[m][BLOCK][n][BLOCK]
/* Loops over its nodes i, j and components c, e, while the pointer `a` steps through the pack. */
#define EACH_ENTRY_OF(is_triangle)                            \
  for (long i = 0; i < m; i++)                                \
    for (long j = 0; j < (is_triangle ? i + 1 : n); j++, a++) \
      for (int c = 0; c < BLOCK; c++)                         \
        for (int e = 0; e < BLOCK; e++)

/* Copy the `matrices` of the cells at `places` in the group into `packs`. */
void to_packs(const group *g, long count, const int64_t *places, long m, long n, long is_triangle,
              const CELL_MATRIX(matrices), entry *packs) {
  for (long k = 0; k < count; k++) {
    entry *a = packs + places[k] / LANES * ENTRIES(m, is_triangle ? 0 : n);
    int lane = places[k] % LANES;
    if (is_triangle)
      EACH_ENTRY_OF(1)
      (*a)[c][e][lane] = IN_TRIANGLE(matrices[k][i][c][j][e], matrices[k][j][e][i][c], i, j);
    else
      EACH_ENTRY_OF(0) (*a)[c][e][lane] = matrices[k][i][c][j][e];
  }
}

/* The reverse of to_packs. */
void from_packs(const group *g, long count, const int64_t *places, long m, long n, long is_triangle,
                const entry *packs, CELL_MATRIX(matrices)) {
  for (long k = 0; k < count; k++) {
    const entry *a = packs + places[k] / LANES * ENTRIES(m, is_triangle ? 0 : n);
    int lane = places[k] % LANES;
    if (is_triangle)
      EACH_ENTRY_OF(1)
      matrices[k][i][c][j][e] = matrices[k][j][e][i][c] = (*a)[c][e][lane] * (i == j ? 2 : 1);
    else
      EACH_ENTRY_OF(0) matrices[k][i][c][j][e] = (*a)[c][e][lane];
  }
}

/* u = A_uu⁻¹ Bᵀ (p, pbar). */
static void find_response(const group *g, long at, const vector normals[SIDES],
                          const pack pressures[PRESSURES], vector u[U]) {
  vector gradient[U] = {0};
  add_gradient(g, normals, pressures, gradient);
  memset(u, 0, sizeof gradient);
  add_solved(g, at, gradient, u);
}

/* find_response for the pressure's basis function q. */
static void find_unit_response(const group *g, long at, const vector normals[SIDES], int q,
                               vector u[U]) {
  pack pressures[PRESSURES] = {0};
  pressures[q] += 1;
  find_response(g, at, normals, pressures, u);
}

/* The transpose of B A_uu⁻¹ Bᵀ. */
INLINE void find_pressure_block(const group *g, long at, pack s[PRESSURES][PRESSURES]) {
  vector normals[SIDES], u[U];
  find_normals(g, at, normals);
  for (int q = 0; q < (GENERAL ? PRESSURES : P); q++) {
    find_unit_response(g, at, normals, q, u);
    find_divergence(g, normals, u, s[q]);
  }
#if !GENERAL
  const entry *inverse = g->inverse + at * TRIANGLE(U);
  /* Between two sides it is the product of their normals times a scalar matrix. */
  for (int i = P; i < PRESSURES; i++)
    for (int j = 0; j < PRESSURES; j++) s[i][j] = j < P ? s[j][i] : (pack){0};
  for (int first = 0; first < SIDES; first++)
    for (int second = 0; second <= first; second++) {
      pack cosine, half[F][F] = {0};
      find_flux(normals[first], normals[second], &cosine);
      for (int i = 0; i < F; i++)
        for (int k = 0; k < F; k++) {
          pack value = cosine * SYMMETRIC(inverse, u_sides[first][i], u_sides[second][k]);
          for (int j = 0; j < F; j++) half[j][i] += g->facet_mass[k][j] * value;
        }
      for (int j = 0; j < F; j++)
        for (int i = 0; i < F; i++) {
          pack value = {0};
          for (int k = 0; k < F; k++) value += g->facet_mass[i][k] * half[j][k];
          int row = P + pbar_sides[first][i], column = P + pbar_sides[second][j];
          s[row][column] += value;
          if (first != second) s[column][row] += value;
        }
    }
#endif
}

/* B A_uu⁻¹ Bᵀ, for the cells at increasing `places` in the group, into `rows` of `blocks`.
 * With `masses`, add each cell's weight times them, and keep the symmetric part.
 * If `is_eliminated`, eliminate the cell's own pressure as well. */
void pressure_blocks(const group *g, long count, const int64_t *places, const int64_t *rows,
                     const double *weights, const double (*masses)[PRESSURES], long is_eliminated,
                     double (*blocks)[PRESSURES][PRESSURES]) {
  for (long n = 0; n < count;) {
    long at = places[n] / LANES;
    pack s[PRESSURES][PRESSURES], weight = {0};
    find_pressure_block(g, at, s);
    if (masses) EACH_LANE weight[lane] = weights[g->cells[at * LANES + lane]];
    for (int i = 0; i < PRESSURES; i++)
      for (int j = 0; j <= i; j++) {
        pack below = s[j][i], above = s[i][j];
        if (masses) below = above = (below + above) / 2 + weight * masses[i][j];
        s[i][j] = below, s[j][i] = above;
      }
    if (is_eliminated) eliminate(P, PRESSURES, s);
    for (; n < count && places[n] / LANES == at; n++)
      for (int i = 0; i < PRESSURES; i++)
        for (int j = 0; j < PRESSURES; j++) blocks[rows[n]][i][j] = s[i][j][places[n] % LANES];
  }
}

/* Solve each cell's own continuity equation, by changing its pressure and so its velocity. */
void remove_divergence(const group *g, double (*velocity)[U][D], double (*p)[P]) {
  EACH_PACK(g) {
    const int64_t *cell = g->cells + at * LANES;
    vector normals[SIDES], u[U];
    find_normals(g, at, normals);
    /* The matrix is transposed, and has the divergence as a last row. */
    pack s[P + 1][P + 1] = {0}, change[PRESSURES] = {0};
    for (int q = 0; q < P; q++) {
      find_unit_response(g, at, normals, q, u);
      find_cell_divergence(g, normals, u, s[q]);
    }
    for (int i = 0; i < U; i++) EACH_COMPONENT EACH_LANE u[i][c][lane] = velocity[cell[lane]][i][c];
    find_cell_divergence(g, normals, u, s[P]);
    eliminate(P, P + 1, s);
    for (int q = 0; q < P; q++) change[q] = -s[P][q];
    find_response(g, at, normals, change, u);
    for (int lane = 0; lane < LANES && at * LANES + lane < g->count; lane++) {
      for (int i = 0; i < U; i++) EACH_COMPONENT velocity[cell[lane]][i][c] -= u[i][c][lane];
      for (int q = 0; q < P; q++) p[cell[lane]][q] += change[q][lane];
    }
  }
}
