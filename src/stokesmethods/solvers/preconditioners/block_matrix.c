/* Compressed block rows, acting on several vectors at once.
 *
 * Fixed at compile time: a block is ROWS by COLUMNS and stored by column; WIDTH vectors are
 * interleaved; every row's length is a multiple of GROUP. Entries are single precision, since
 * preconditioners are bound by memory traffic. Arithmetic is in the vectors' precision: in double,
 * each routine is still an exactly linear map.
 */
#include "lanes.h"

typedef float block[COLUMNS][ROWS];
typedef real input[COLUMNS][WIDTH];
typedef real output[ROWS][WIDTH];

typedef struct {
  long rows;
  const int64_t *starts;
  const int32_t *columns;
  block *blocks;
} matrix;

#if ROWS == 1 && (WIDTH == 2 || WIDTH == 4)
/* A register holds the vectors' entries at one node. */
#define STRIPS 1
typedef real strip __attribute__((vector_size(WIDTH * sizeof(real)), aligned(sizeof(real))));
#define ENTRY(sum, r, w) (sum).strips[0][w]
#define PRODUCT(column, x, s) ((real)*(column) * *(const strip *)(x))
#elif ROWS == 1
#define STRIPS WIDTH
typedef real strip;
#define ENTRY(sum, r, w) (sum).strips[w]
#define PRODUCT(column, x, s) (*(column) * (x)[s])
#else
/* A register holds HEIGHT rows of a block. The arrays are padded for the overhang. */
#define FOUR(from) (from)[0], (from)[1], (from)[2], (from)[3]
#if ROWS > 4 && LANES == 8
#define HEIGHT 8
#define LOAD(from) ((strip){FOUR(from), FOUR(from + 4)})
#else
#define HEIGHT 4
#define LOAD(from) ((strip){FOUR(from)})
#endif
#define STRIPS ((ROWS + HEIGHT - 1) / HEIGHT * WIDTH)
typedef real strip __attribute__((vector_size(HEIGHT * sizeof(real))));
#define ENTRY(sum, r, w) (sum).strips[(r) / HEIGHT * WIDTH + (w)][(r) % HEIGHT]
#define PRODUCT(column, x, s) (LOAD((column) + (s) / WIDTH * HEIGHT) * (x)[(s) % WIDTH])
#endif

#define EACH_ENTRY UNROLLED for (int r = 0; r < ROWS; r++) UNROLLED for (int w = 0; w < WIDTH; w++)

typedef struct {
  strip strips[STRIPS];
} row_sum;

INLINE void fetch_ahead(const block *a, long step) {
  for (long line = 0; ROWS > 1 && line < sizeof(block); line += 64)
    FETCH((const char *)a + step * 12288 + line);
}

/* sum += the products of n blocks. Theirs is formed first, so that it need not wait for `sum`. */
INLINE void add_products(int n, const block *a, const int32_t *columns, const input *x,
                         row_sum *sum) {
  UNROLLED for (int s = 0; s < STRIPS; s++) {
    strip own = {0};
    UNROLLED for (int e = 0; e < n; e++)
      for (int j = 0; j < COLUMNS; j++) own += PRODUCT(a[e][j], x[columns[e]][j], s);
    sum->strips[s] += own;
  }
}

/* Row i times x, read in the direction `step` in which the rows are being visited. */
INLINE row_sum row_product(matrix a, long i, long step, const input *x) {
  row_sum sum = {0};
  long e = step > 0 ? a.starts[i] : a.starts[i + 1] - GROUP;
  for (long left = a.starts[i + 1] - a.starts[i]; left > 0; left -= GROUP, e += step * GROUP) {
    fetch_ahead(a.blocks + e, step);
    if (GROUP > 1) FETCH(a.blocks + e + step * 1024), FETCH(a.columns + e + step * 1024);
    if (ROWS != COLUMNS) FETCH(x + a.columns[e] + 64);
    add_products(GROUP, a.blocks + e, a.columns + e, x, &sum);
  }
  return sum;
}

/* y += factor A x. */
void multiply_add(const matrix *of, double factor, const input *x, output *restrict y) {
  matrix a = *of;
  for (long i = 0; i < a.rows; i++) {
    row_sum sum = row_product(a, i, 1, x);
    EACH_ENTRY y[i][r][w] += (real)factor * ENTRY(sum, r, w);
  }
}

/* y += factor Aᵀ x. */
void multiply_transpose_add(const matrix *of, double factor, const output *x, input *restrict y) {
  matrix a = *of;
  for (long i = 0; i < a.rows; i++) {
    output scaled;
    EACH_ENTRY scaled[r][w] = (real)factor * x[i][r][w];
    for (long e = a.starts[i]; e < a.starts[i + 1]; e++) {
      fetch_ahead(a.blocks + e, 1);
      if (ROWS > 1) FETCH(y + a.columns[e] + 64);
      UNROLLED for (int j = 0; j < COLUMNS; j++)
        EACH_ENTRY y[a.columns[e]][j][w] += a.blocks[e][j][r] * scaled[r][w];
    }
  }
}

#if ROWS == COLUMNS
/* A Gauss-Seidel sweep with a lower triangle (step 1) or an upper one (step -1). `rest` holds b
 * less the other triangle's product with x; on return it holds b less this one's, as the opposite
 * sweep needs it, unless b is null. */
void sweep(const matrix *of, long step, const block *inverse_diagonal, const output *restrict b,
           output *restrict rest, output *restrict x) {
  matrix a = *of;
  for (long left = a.rows, i = step > 0 ? 0 : a.rows - 1; left > 0; left--, i += step) {
    row_sum sum = row_product(a, i, step, x), solved = {0};
    fetch_ahead(inverse_diagonal + i, step);
    if (ROWS > 1) FETCH(x + i + step * 64), FETCH(rest + i + step * 64);
    output defect;
    EACH_ENTRY defect[r][w] = rest[i][r][w] - ENTRY(sum, r, w);
    if (b) EACH_ENTRY rest[i][r][w] = b[i][r][w] - ENTRY(sum, r, w);
    add_products(1, inverse_diagonal + i, (int32_t[]){0}, &defect, &solved);
    EACH_ENTRY x[i][r][w] = ENTRY(solved, r, w);
  }
}

INLINE void add_block(block sum, const double *cell, long i, long j, long down, long right) {
  cell += ROWS * (i * down + j * right);
  for (int c = 0; c < ROWS; c++, cell += right)
    if (down == 1) /* This case is vectorised. */
      for (int r = 0; r < ROWS; r++) sum[c][r] += (float)cell[r];
    else
      for (int r = 0; r < ROWS; r++) sum[c][r] += (float)cell[r * down];
}

/* Add the blocks of cell matrices, n by n each, that lie within the rows of `a`: those below
 * the diagonal to `a`, and those on it to `diagonal`. The steps are those of the matrices' axes. */
void add_lower(const matrix *of, block *restrict diagonal, long cells, long n,
               const int32_t *cell_blocks, const double *cell, long next, long down, long right) {
  matrix a = *of;
  for (long k = 0; k < cells; k++, cell_blocks += n, cell += next)
    for (long first = 0; first < n; first++)
      for (long second = 0; second <= first; second++) {
        int swap = cell_blocks[first] < cell_blocks[second];
        long i = swap ? second : first, j = swap ? first : second;
        int32_t row = cell_blocks[i], column = cell_blocks[j];
        if (row >= a.rows) continue;
        if (row > column) {
          long e = a.starts[row];
          for (long span = a.starts[row + 1] - e; span > 1; span -= span / 2)
            e += a.columns[e + span / 2] <= column ? span / 2 : 0;
          add_block(a.blocks[e], cell, i, j, down, right);
        } else if (diagonal) {
          add_block(diagonal[row], cell, i, j, down, right);
          /* Periodicity can make two of a cell's blocks one. */
          if (i != j) add_block(diagonal[row], cell, j, i, down, right);
        }
      }
}
#endif
