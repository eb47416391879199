/* Block-sparse rows, acting on several vectors at once.
 *
 * Fixed at compile time: a block is ROWS by COLUMNS and stored by column; WIDTH vectors are
 * interleaved. Entries are single precision, since preconditioners are bound by memory traffic.
 * Arithmetic is double, so each routine is still an exactly linear map.
 */
#include <stdint.h>

typedef float block[COLUMNS][ROWS];
typedef double input[COLUMNS][WIDTH];
typedef double output[ROWS][WIDTH];

/* A block's column is read four entries at a time; the arrays are padded for the overhang. */
#if ROWS == 1
typedef double strip;
#define STRIP 1
#define LOAD_STRIP(from) (*(from))
#else
typedef double strip __attribute__((vector_size(32)));
#define STRIP 4
#define LOAD_STRIP(from) ((strip){(from)[0], (from)[1], (from)[2], (from)[3]})
#endif
#define STRIPS ((ROWS + STRIP - 1) / STRIP)

typedef union {
  strip strips[WIDTH][STRIPS];
  double entries[WIDTH][STRIPS * STRIP];
} row_sum;

/* The sum of a[e] x[columns[e]] over begin <= e < end. */
static inline __attribute__((always_inline)) row_sum
row_product(const block *a, const int32_t *columns, long begin, long end, const input *x) {
  strip sums[WIDTH][STRIPS] = {0};
  for (long e = begin; e < end; e++)
#pragma GCC unroll 16
    for (int j = 0; j < COLUMNS; j++)
      for (int s = 0; s < STRIPS; s++) {
        strip entries = LOAD_STRIP(&a[e][0][0] + j * ROWS + s * STRIP);
        for (int w = 0; w < WIDTH; w++) sums[w][s] += entries * x[columns[e]][j][w];
      }
  row_sum result;
  for (int w = 0; w < WIDTH; w++)
    for (int s = 0; s < STRIPS; s++) result.strips[w][s] = sums[w][s];
  return result;
}

/* y += factor A x, for the entries begin[i] <= e < end[i] of each row i. */
void multiply_add(long rows, const int64_t *begin, const int64_t *end, const int32_t *columns,
                  const block *a, double factor, const input *x, output *restrict y) {
  for (long i = 0; i < rows; i++) {
    row_sum sum = row_product(a, columns, begin[i], end[i], x);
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
/* A Gauss-Seidel sweep, forwards (step 1) or backwards (step -1), whose own triangle is the entries
 * begin[i] <= e < end[i]. `rest` holds b less the other triangle's product with x; on return it
 * holds b less this one's, as the opposite sweep needs it. */
void sweep(long rows, long step, const int64_t *begin, const int64_t *end, const int32_t *columns,
           const block *a, const block *inverse_diagonal, const output *b, output *restrict rest,
           output *x) {
  static const int32_t only = 0;
  for (long count = 0, i = step > 0 ? 0 : rows - 1; count < rows; count++, i += step) {
    row_sum sum = row_product(a, columns, begin[i], end[i], x);
    output defect;
    for (int r = 0; r < ROWS; r++)
      for (int w = 0; w < WIDTH; w++) {
        defect[r][w] = rest[i][r][w] - sum.entries[w][r];
        rest[i][r][w] = b[i][r][w] - sum.entries[w][r];
      }
    sum = row_product(inverse_diagonal + i, &only, 0, 1, &defect);
    for (int r = 0; r < ROWS; r++)
      for (int w = 0; w < WIDTH; w++) x[i][r][w] = sum.entries[w][r];
  }
}

/* Add cell matrices over `n` blocks each. Blocks numbered `rows` or more are left out. */
void assemble(long cells, long n, const int32_t *cell_blocks, const double *matrices, long rows,
              const int64_t *starts, const int32_t *columns, block *restrict a) {
  for (long k = 0; k < cells; k++, cell_blocks += n, matrices += n * ROWS * n * ROWS)
    for (long i = 0; i < n; i++)
      for (long j = 0; j < n; j++) {
        int32_t row = cell_blocks[i], column = cell_blocks[j];
        if (row >= rows || column >= rows) continue;
        long e = starts[row];
        for (long span = starts[row + 1] - e; span > 1; span -= span / 2)
          e += columns[e + span / 2] <= column ? span / 2 : 0;
        for (int r = 0; r < ROWS; r++)
          for (int c = 0; c < ROWS; c++)
            a[e][c][r] += matrices[(i * ROWS + r) * n * ROWS + j * ROWS + c];
      }
}
#endif
