/* Static condensation of full cell matrices. elimination.py defines its results.
 * OWN and OUTER, a cell's unknowns inside it and on its facets, are fixed at compile time. */
#include "lanes.h"

#define WHOLE (OWN + OUTER)
/* The block of a product that is summed in registers is ROWS by at most STRIPS packs. */
#define ROWS 4
#define STRIPS 3

typedef double strip __attribute__((vector_size(sizeof(pack)), aligned(sizeof(double))));

/* c = factor a b + added, where `added` may be null. The rows of a and b are a_step and b_step
 * apart. The last blocks overlap the ones before them, so that no remainder is left. */
INLINE void multiply(int rows, int inner, int columns, double factor, const double *a, int a_step,
                     const double *b, int b_step, const double *added, double *restrict c) {
  if (rows < ROWS || columns < LANES) {
    for (int i = 0; i < rows; i++)
      for (int j = 0; j < columns; j++) {
        double sum = 0;
        for (int k = 0; k < inner; k++) sum += a[i * a_step + k] * b[k * b_step + j];
        c[i * columns + j] = (added ? added[i * WHOLE + j] : 0) + factor * sum;
      }
    return;
  }
  int strips = columns / LANES < STRIPS ? columns / LANES : STRIPS, width = strips * LANES;
  for (int left = 0; left < columns; left += width)
    for (int top = 0; top < rows; top += ROWS) {
      int i0 = top + ROWS > rows ? rows - ROWS : top;
      int j0 = left + width > columns ? columns - width : left;
      strip sums[ROWS][STRIPS] = {0};
      for (int k = 0; k < inner; k++)
        for (int i = 0; i < ROWS; i++)
          for (int s = 0; s < strips; s++)
            sums[i][s] += a[(i0 + i) * a_step + k] * ((const strip *)(b + k * b_step + j0))[s];
      for (int i = 0; i < ROWS; i++)
        for (int s = 0; s < strips; s++) {
          strip start = added ? ((const strip *)(added + (i0 + i) * WHOLE + j0))[s] : (strip){0};
          ((strip *)(c + (i0 + i) * columns + j0))[s] = start + factor * sums[i][s];
        }
    }
}

/* `cell_to_facet` is null where A is symmetric. */
typedef struct {
  double (*inverse)[OWN * OWN], (*facet_to_cell)[OWN * OUTER];
  double (*stiffness)[OUTER * OUTER], (*cell_to_facet)[OUTER * OWN];
} blocks;

/* Set the matrices of the cells at `places`, from their A. */
void condense(const blocks *g, long count, const int64_t *places, const double (*a)[WHOLE][WHOLE]) {
  for (long first = 0; first < count; first += LANES) {
    int filled = count - first < LANES ? count - first : LANES;
    pack inverses[OWN][OWN];
    for (int i = 0; i < OWN; i++)
      for (int j = 0; j < OWN; j++)
        EACH_LANE inverses[i][j][lane] = a[first + (lane < filled ? lane : 0)][i][j];
    eliminate(OWN, OWN, inverses);
    for (int lane = 0; lane < filled; lane++) {
      long at = places[first + lane];
      const double *coupling = &a[first + lane][0][OWN], *facet_rows = a[first + lane][OWN];
      double *inverse = g->inverse[at], *facet_to_cell = g->facet_to_cell[at];
      for (int i = 0; i < OWN; i++)
        for (int j = 0; j < OWN; j++) inverse[i * OWN + j] = inverses[i][j][lane];
      multiply(OWN, OWN, OUTER, -1, inverse, OWN, coupling, WHOLE, 0, facet_to_cell);
      multiply(OUTER, OWN, OUTER, 1, facet_rows, WHOLE, facet_to_cell, OUTER, facet_rows + OWN,
               g->stiffness[at]);
      if (g->cell_to_facet)
        multiply(OUTER, OWN, OWN, -1, facet_rows, WHOLE, inverse, OWN, 0, g->cell_to_facet[at]);
    }
  }
}
