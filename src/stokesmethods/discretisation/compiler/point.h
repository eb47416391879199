/* What a compiled integrand knows at a quadrature point, for several cells at once.
 * D, the dimension, is fixed at compile time. */
#include <math.h>
#include <stdint.h>

#ifdef __AVX512F__
#define CELLS 8
#else
#define CELLS 4
#endif
#define EACH_CELL for (int cell = 0; cell < CELLS; cell++)

/* A jet's rows: the cell's value, its derivative along each reference axis, the facet's value. */
#define JET (D + 2)
#define MOST_COEFFICIENTS 32

typedef double values __attribute__((vector_size(CELLS * sizeof(double))));

typedef struct {
  values weight, x[D];
  values edges[D][D];      /* of the straight cell, from its first vertex */
  values tangents[D][D];   /* row r is ∂x/∂ξ_r */
  values hessian[D][D][D]; /* ∂²x/∂ξ_r∂ξ_s */
  values outward[D];       /* normal to the side of the reference cell */
  values state[JET][D], past[D], coefficients[MOST_COEFFICIENTS];
} point;

/* An entry's place in the test jet and, for a matrix, in the trial jet. */
typedef struct {
  int row, component, trial_row, trial_component;
} entry;

typedef struct {
  /* Writes the entries, `stride` apart. */
  void (*evaluate)(const point *restrict at, values *restrict out, long stride);
  int count;
  const entry *entries; /* sorted by component, trial component and row */
  int is_halved;        /* symmetric, and without the components below the diagonal */
} integrand;
