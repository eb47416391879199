/* Patterns of compressed rows. `starts` has an entry for each row, and one more. */
#include <stdint.h>

/* The transposed pattern, whose rows come out sorted, and where each of its entries was.
 * Columns from `width` on are left out. `new_starts` holds width + 2 zeros on entry. */
void transpose(long rows, const int64_t *starts, const int32_t *columns, long width,
               int64_t *new_starts, int32_t *new_columns, int64_t *sources) {
  for (long e = 0; e < starts[rows]; e++)
    if (columns[e] < width) new_starts[columns[e] + 2]++;
  for (long j = 0; j < width; j++) new_starts[j + 2] += new_starts[j + 1];
  for (long i = 0; i < rows; i++)
    for (long e = starts[i]; e < starts[i + 1]; e++)
      if (columns[e] < width) {
        long place = new_starts[columns[e] + 1]++;
        new_columns[place] = i;
        if (sources) sources[place] = e;
      }
}

/* For each of the first `rows` blocks, the later ones that share a cell with it, in any order.
 * `seen` holds -1 for every block on entry, and `columns` has an entry to spare. */
void find_neighbours(long rows, const int64_t *cell_starts, const int32_t *cells, long n,
                     const int32_t *cell_blocks, int32_t *seen, int64_t *starts, int32_t *columns) {
  long found = starts[0] = 0;
  for (long i = 0; i < rows; starts[++i] = found)
    for (long e = cell_starts[i]; e < cell_starts[i + 1]; e++)
      for (long b = 0; b < n; b++) {
        int32_t j = columns[found] = cell_blocks[cells[e] * n + b];
        found += (j > i) & (seen[j] != i);
        seen[j] = i;
      }
}
