/* Integrates compiled integrands over cells and their sides. quadrature.py builds the tables. */
#include "point.h"
#include <string.h>

/* The interior is face 0, and the sides follow. */
#define FACES (D + 2)
#define FACET_ROW (D + 1)
#define EACH_AXIS(r) for (int r = 0; r < D; r++)
/* The block of a matrix that is summed in registers. The tables are padded for its overhang. */
#define DOWN 3
#define ACROSS 4

/* Each face lists the nodes in its own order: the cell's that are off the face, the cell's that
 * are on it, and the facet's. So the functions that do not vanish there are adjacent. */
typedef struct {
  long own, facet, width; /* the nodes of the cell and of one facet, and the padded list's length */
  long state_size, test_size, shape_size;
  const int64_t *starts;                   /* each face's first point, and one more */
  const int64_t *state_nodes, *test_nodes; /* [FACES][width] */
  const double *weights, (*points)[D];
  const double (*basis)[JET];            /* [points][width] */
  const double (*shapes)[1 + D + D * D]; /* [points][shape_size]: values and two derivatives */
} rule;

/* A coefficient's value at a point of a cell is data[cell * stride + places[point]]. */
typedef struct {
  const double *data;
  long stride;
  const int64_t *places;
} coefficient;

/* The displacements, the state and the past may be null. */
typedef struct {
  long count, components, coefficient_count;
  const double *corners, *displacements, *state, *past;
  const coefficient *coefficients;
} batch;

/* CELLS cells of a batch, from `first` on. The last is repeated to fill them. */
typedef struct {
  long first, count;
  values corners[D + 1][D], (*displacements)[D], (*state)[D], (*past)[D];
  point at;
} chunk;

/* The batch's index for a cell of the chunk. */
static long member(const chunk *k, int cell) {
  return k->first + (cell < k->count ? cell : k->count - 1);
}

static void gather(const chunk *k, long n, const double *from, values *to) {
  EACH_CELL for (long e = 0, start = n * member(k, cell); from && e < n; e++)
    to[e][cell] = from[start + e];
}

static void scatter(const chunk *k, long n, const values *from, double *to) {
  for (int cell = 0; cell < k->count; cell++)
    for (long e = 0; e < n; e++) to[n * (k->first + cell) + e] = from[e][cell];
}

/* Gather the inputs of the chunk that starts at cell `first` into `work`. Returns the unused rest
 * of `work`. */
static values *load(const rule *t, const batch *b, long first, chunk *k, values *work) {
  k->first = first, k->count = b->count - first < CELLS ? b->count - first : CELLS;
  k->displacements = (values(*)[D])work;
  k->state = k->displacements + t->shape_size;
  k->past = k->state + t->state_size;
  gather(k, (D + 1) * D, b->corners, *k->corners);
  gather(k, t->shape_size * D, b->displacements, *k->displacements);
  gather(k, t->state_size * D, b->state, *k->state);
  gather(k, t->own * D, b->past, *k->past);
  memset(&k->at, 0, sizeof k->at);
  EACH_AXIS(r) EACH_AXIS(c)
    k->at.tangents[r][c] = k->at.edges[r][c] = k->corners[r + 1][c] - k->corners[0][c];
  return *(k->past + t->own);
}

static void find_geometry(const rule *t, const batch *b, long q, chunk *k) {
  point *at = &k->at;
  EACH_AXIS(c) {
    values x = k->corners[0][c], first[D] = {0}, second[D][D] = {0};
    EACH_AXIS(r) x += t->points[q][r] * at->edges[r][c];
    for (long n = 0; b->displacements && n < t->shape_size; n++) {
      const double *shape = t->shapes[q * t->shape_size + n];
      values moved = k->displacements[n][c];
      x += shape[0] * moved;
      EACH_AXIS(r) {
        first[r] += shape[1 + r] * moved;
        for (int s = 0; s <= r; s++) second[r][s] += shape[1 + D + r * D + s] * moved;
      }
    }
    at->x[c] = x;
    for (int r = 0; b->displacements && r < D; r++) {
      at->tangents[r][c] = at->edges[r][c] + first[r];
      for (int s = 0; s <= r; s++) at->hessian[r][s][c] = at->hessian[s][r][c] = second[r][s];
    }
  }
}

/* Set k->at to the geometry, the coefficients and the state at quadrature point q. */
static void move_to(const rule *t, const batch *b, int face, long q, chunk *k) {
  point *at = &k->at;
  find_geometry(t, b, q, k);
  at->weight = t->weights[q] + (values){0};
  EACH_AXIS(r) at->outward[r] = (face == 1 ? 1.0 : face == r + 2 ? -1.0 : 0.0) + (values){0};
  for (long n = 0; n < b->coefficient_count; n++) {
    const coefficient *f = b->coefficients + n;
    if (q == 0 || f->places[q] != f->places[q - 1])
      EACH_CELL at->coefficients[n][cell] = f->data[member(k, cell) * f->stride + f->places[q]];
  }
  if (!b->state && !b->past) return;

  const double(*basis)[JET] = t->basis + q * t->width;
  const int64_t *nodes = t->state_nodes + face * t->width;
  values jet[JET][D] = {0}, past[D] = {0};
  for (long n = 0; b->state && n < t->own; n++)
    for (int r = 0; r < FACET_ROW; r++) EACH_AXIS(c) jet[r][c] += basis[n][r] * k->state[nodes[n]][c];
  for (long n = t->own; b->state && face && n < t->own + t->facet; n++)
    EACH_AXIS(c) jet[FACET_ROW][c] += basis[n][FACET_ROW] * k->state[nodes[n]][c];
  for (long n = 0; b->past && !face && n < t->own; n++)
    EACH_AXIS(c) past[c] += basis[n][0] * k->past[nodes[n]][c];
  memcpy(at->state, jet, sizeof jet);
  memcpy(at->past, past, sizeof past);
}

#define EACH_POINT for (long q = t->starts[face]; q < t->starts[face + 1]; q++)

/* out[cells][points], for an integrand with one entry. f[0] is the interior's integrand, and f[1]
 * the sides'. */
void tabulate(const rule *t, const batch *b, const integrand f[2], values *work, double *out) {
  for (long first = 0; first < b->count; first += CELLS) {
    chunk k;
    values *found = load(t, b, first, &k, work);
    for (int face = 0; face < FACES; face++) EACH_POINT {
      move_to(t, b, face, q, &k);
      f[face > 0].evaluate(&k.at, found + q, 1);
    }
    scatter(&k, t->starts[FACES], found, out);
  }
}

/* Integrate a linear form into out[cells][test nodes][D]. */
void vectors(const rule *t, const batch *b, const integrand f[2], values *work, double *out) {
  for (long first = 0; first < b->count; first += CELLS) {
    chunk k;
    values(*sums)[D] = (values(*)[D])load(t, b, first, &k, work);
    memset(sums, 0, t->test_size * sizeof *sums);
    for (int face = 0; face < FACES; face++) EACH_POINT {
      const integrand *g = f + (face > 0);
      const double(*basis)[JET] = t->basis + q * t->width;
      const int64_t *nodes = t->test_nodes + face * t->width;
      values found[JET * D], jet[JET][D] = {0};
      move_to(t, b, face, q, &k);
      g->evaluate(&k.at, found, 1);
      for (int e = 0; e < g->count; e++) jet[g->entries[e].row][g->entries[e].component] = found[e];
      for (long n = 0; n < t->own; n++) EACH_AXIS(c) {
        values sum = {0};
        for (int r = 0; r < FACET_ROW; r++) sum += basis[n][r] * jet[r][c];
        sums[nodes[n]][c] += sum;
      }
      for (long n = t->own; face && n < t->own + t->facet; n++)
        EACH_AXIS(c) sums[nodes[n]][c] += basis[n][FACET_ROW] * jet[FACET_ROW][c];
    }
    scatter(&k, t->test_size * D, *sums, out);
  }
}

typedef struct {
  long first, last;
} range;

/* The nodes, in a face's order, whose functions have something in this row of the jet. */
static range support(const rule *t, int face, int row) {
  if (row == FACET_ROW) return (range){t->own, t->own + t->facet};
  return (range){face && row == 0 ? t->own - t->facet : 0, t->own};
}

/* Add to `block` the integrals over a face of n entries that share their components, and whose test
 * rows are adjacent and share their support. found[n][points] has their values. The trial functions
 * are summed over first, so that the work grows with the test rows and not with the entries. */
static void add_entries(const rule *t, int face, int n, const entry *entries, const values *found,
                        values *block, values (*trials)[ACROSS]) {
  long points = t->starts[face + 1] - t->starts[face], width = t->width;
  const double(*basis)[JET] = t->basis + t->starts[face] * width;
  const int64_t *nodes = t->test_nodes + face * width;
  int first_row = entries[0].row, rows = entries[n - 1].row - first_row + 1;
  range down = support(t, face, first_row), across = {width, 0};
  for (int e = 0; e < n; e++) {
    range own = support(t, face, entries[e].trial_row);
    if (own.first < across.first) across.first = own.first;
    if (own.last > across.last) across.last = own.last;
  }

  for (long j0 = across.first; j0 < across.last; j0 += ACROSS) {
    memset(trials, 0, rows * points * sizeof *trials);
    for (int e = 0; e < n; e++) {
      int row = entries[e].trial_row;
      range own = support(t, face, row);
      if (own.last <= j0 || j0 + ACROSS <= own.first) continue;
      values(*restrict sums)[ACROSS] = trials + (entries[e].row - first_row) * points;
      for (long q = 0; q < points; q++)
        for (int j = 0; j < ACROSS; j++)
          sums[q][j] += basis[q * width + j0 + j][row] * found[e * points + q];
    }
    for (long i0 = down.first; i0 < down.last; i0 += DOWN) {
      values sums[DOWN][ACROSS] = {0};
      for (int r = 0; r < rows; r++)
        for (long q = 0; q < points; q++)
          for (int i = 0; i < DOWN; i++)
            for (int j = 0; j < ACROSS; j++)
              sums[i][j] += basis[q * width + i0 + i][first_row + r] * trials[r * points + q][j];
      for (int i = 0; i < DOWN; i++)
        for (int j = 0; j < ACROSS; j++)
          block[nodes[i0 + i] * t->test_size + nodes[j0 + j]] += sums[i][j];
    }
  }
}

/* 0 for the value, 1 for the derivatives, 2 for the facet's value. */
static int kind(int row) { return (row > 0) + (row == FACET_ROW); }

/* Add the entries of one pair of components. */
static void add_face(const rule *t, int face, const integrand *g, int c, int trial_c,
                     const values *found, values *block, values (*trials)[ACROSS]) {
  long points = t->starts[face + 1] - t->starts[face];
  for (int e = 0, n; points && e < g->count; e += n) {
    const entry *own = g->entries + e;
    for (n = 1; e + n < g->count; n++)
      if (own[n].component != own->component || own[n].trial_component != own->trial_component ||
          kind(own[n].row) != kind(own->row))
        break;
    if (own->component == c && own->trial_component == trial_c)
      add_entries(t, face, n, own, found + e * points, block, trials);
  }
}

/* Integrate a bilinear form into out[cells][nodes][components][nodes][components]. */
void matrices(const rule *t, const batch *b, const integrand f[2], values *work, double *out) {
  long size = t->test_size, n = b->components;
  int is_halved = f[0].is_halved && f[1].is_halved;
  for (long first = 0; first < b->count; first += CELLS) {
    chunk k;
    values *block = load(t, b, first, &k, work), *found[FACES + 1] = {block + size * size};
    for (int face = 0; face < FACES; face++) {
      long points = t->starts[face + 1] - t->starts[face];
      found[face + 1] = found[face] + points * f[face > 0].count;
      EACH_POINT {
        move_to(t, b, face, q, &k);
        f[face > 0].evaluate(&k.at, found[face] + q - t->starts[face], points);
      }
    }
    for (int c = 0; c < n; c++) for (int trial_c = is_halved ? c : 0; trial_c < n; trial_c++) {
      memset(block, 0, size * size * sizeof *block);
      for (int face = 0; face < FACES; face++)
        add_face(t, face, f + (face > 0), c, trial_c, found[face], block, (void *)found[FACES]);
      for (int cell = 0; cell < k.count; cell++) {
        double(*a)[n][size][n] = (void *)(out + (first + cell) * size * size * n * n);
        for (long i = 0; i < size; i++)
          for (long j = 0; j < size; j++) a[i][c][j][trial_c] = block[i * size + j][cell];
        for (long j = 0; is_halved && trial_c != c && j < size; j++)
          for (long i = 0; i < size; i++) a[j][trial_c][i][c] = block[i * size + j][cell];
      }
    }
  }
}
