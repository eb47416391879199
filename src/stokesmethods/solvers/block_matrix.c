/* Compressed block rows, acting on several vectors at once.
 *
 * Fixed at compile time: a block is ROWS by COLUMNS and stored by column; WIDTH vectors are
 * interleaved. Entries are single precision, since preconditioners are bound by memory traffic.
 * Arithmetic is double, so each routine is still an exactly linear map.
 */
#include <stdint.h>

#define INLINE static inline __attribute__((always_inline))

typedef float block[COLUMNS][ROWS];
typedef double input[COLUMNS][WIDTH];
typedef double output[ROWS][WIDTH];

/* A block's column is read in strips of four; the arrays are padded for the overhang. */
#if ROWS == 1
#define STRIP 1
typedef double strip;
INLINE strip load_strip(const float *from) { return *from; }
#else
#define STRIP 4
typedef double strip __attribute__((vector_size(32)));
INLINE strip load_strip(const float *from) { return (strip){from[0], from[1], from[2], from[3]}; }
#endif
#define STRIPS ((ROWS + STRIP - 1) / STRIP)

typedef union {
  strip strips[WIDTH][STRIPS];
  double entries[WIDTH][STRIPS * STRIP];
} row_sum;

/* sum += a x. The block's own sum is formed first, so that blocks do not wait for each other. */
INLINE void add_product(const block a, const input x, row_sum *sum) {
  for (int s = 0; s < STRIPS; s++)
    for (int w = 0; w < WIDTH; w++) {
      strip product = load_strip(a[0] + s * STRIP) * x[0][w];
      for (int j = 1; j < COLUMNS; j++) product += load_strip(a[j] + s * STRIP) * x[j][w];
      sum->strips[w][s] += product;
    }
}

/* Row i times x, read in the direction `step` in which the rows are being visited. */
INLINE row_sum row_product(long i, long step, const int64_t *starts, const int32_t *columns,
                           const block *a, const input *x) {
  row_sum sum = {0};
  long e = step > 0 ? starts[i] : starts[i + 1] - 1;
  for (long left = starts[i + 1] - starts[i]; left > 0; left--, e += step) {
    for (long line = 0; ROWS > 1 && line < sizeof(block); line += 64)
      __builtin_prefetch((const char *)(a + e) + step * 2048 + line);
    add_product(a[e], x[columns[e]], &sum);
  }
  return sum;
}

/* y += factor A x. */
void multiply_add(long rows, const int64_t *starts, const int32_t *columns, const block *a,
                  double factor, const input *x, output *restrict y) {
  for (long i = 0; i < rows; i++) {
    row_sum sum = row_product(i, 1, starts, columns, a, x);
    for (int r = 0; r < ROWS; r++)
      for (int w = 0; w < WIDTH; w++) y[i][r][w] += factor * sum.entries[w][r];
  }
}

/* y += factor Aᵀ x. */
void multiply_transpose_add(long rows, const int64_t *starts, const int32_t *columns,
                            const block *a, double factor, const output *x, input *restrict y) {
  for (long i = 0; i < rows; i++)
    for (long e = starts[i]; e < starts[i + 1]; e++)
      for (int j = 0; j < COLUMNS; j++)
        for (int w = 0; w < WIDTH; w++) {
          double sum = 0;
          for (int r = 0; r < ROWS; r++) sum += a[e][j][r] * x[i][r][w];
          y[columns[e]][j][w] += factor * sum;
        }
}

#if ROWS == COLUMNS
/* A Gauss-Seidel sweep with a lower triangle (step 1) or an upper one (step -1). `rest` holds b
 * less the other triangle's product with x; on return it holds b less this one's, as the opposite
 * sweep needs it, unless b is null. */
void sweep(long rows, const int64_t *starts, const int32_t *columns, const block *a, long step,
           const block *inverse_diagonal, const output *b, output *restrict rest, output *x) {
  for (long left = rows, i = step > 0 ? 0 : rows - 1; left > 0; left--, i += step) {
    row_sum sum = row_product(i, step, starts, columns, a, x), solved = {0};
    output defect;
    for (int r = 0; r < ROWS; r++)
      for (int w = 0; w < WIDTH; w++) {
        defect[r][w] = rest[i][r][w] - sum.entries[w][r];
        if (b) rest[i][r][w] = b[i][r][w] - sum.entries[w][r];
      }
    add_product(inverse_diagonal[i], defect, &solved);
    for (int r = 0; r < ROWS; r++)
      for (int w = 0; w < WIDTH; w++) x[i][r][w] = solved.entries[w][r];
  }
}

INLINE void add_block(block sum, const double *matrix, long i, long j, long down, long right) {
  for (int c = 0; c < ROWS; c++)
    for (int r = 0; r < ROWS; r++)
      sum[c][r] += matrix[(i * ROWS + r) * down + (j * ROWS + c) * right];
}

/* Add the blocks of cell matrices, n by n each, that lie within the first `rows` rows: those below
 * the diagonal to `a`, and those on it to `diagonal`. The steps are those of the matrices' axes. */
void add_lower(long rows, const int64_t *starts, const int32_t *columns, block *restrict a,
               block *restrict diagonal, long cells, long n, const int32_t *cell_blocks,
               const double *matrix, long next, long down, long right) {
  for (long k = 0; k < cells; k++, cell_blocks += n, matrix += next)
    for (long first = 0; first < n; first++)
      for (long second = 0; second <= first; second++) {
        int swap = cell_blocks[first] < cell_blocks[second];
        long i = swap ? second : first, j = swap ? first : second;
        int32_t row = cell_blocks[i], column = cell_blocks[j];
        if (row >= rows) continue;
        if (row > column) {
          long e = starts[row];
          for (long span = starts[row + 1] - e; span > 1; span -= span / 2)
            e += columns[e + span / 2] <= column ? span / 2 : 0;
          add_block(a[e], matrix, i, j, down, right);
        } else if (diagonal) {
          add_block(diagonal[row], matrix, i, j, down, right);
          /* Periodicity can make two of a cell's blocks one. */
          if (i != j) add_block(diagonal[row], matrix, j, i, down, right);
        }
      }
}
#endif
