/* Small dense algebra on several cells at once, each in its own lane of a vector register.
 * REAL, the precision, and LANES are fixed at compile time. */
#include <stdint.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 20")
#define EACH_LANE UNROLLED for (int lane = 0; lane < LANES; lane++)
/* Into the second-level cache: the first has too few lines in flight to keep memory busy. */
#define FETCH(address) __builtin_prefetch(address, 0, 2)

/* A pack holds one number for each lane, and a mask the result of comparing two packs. */
typedef REAL real;
typedef real pack __attribute__((vector_size(LANES * sizeof(real))));
typedef real pair __attribute__((vector_size(2 * sizeof(real)), aligned(sizeof(real))));
typedef __typeof__((pack){0} > 0) mask;

/* Load n packs from memory, or add them to it. `address` is an expression in the variable `lane`,
 * and points to that lane's n adjacent numbers. */
#define GATHER(n, packs, address) AT_EACH_LANE(gather, n, packs, address)
#define SCATTER_ADD(n, packs, address) AT_EACH_LANE(scatter_add, n, packs, address)
#define AT_EACH_LANE(move, n, packs, address)        \
  do {                                               \
    real *addresses[LANES];                          \
    EACH_LANE addresses[lane] = (real *)(address);   \
    move(n, (pack *)(packs), addresses);             \
  } while (0)

/* Nodes are numbered as the cells meet them, so those a little further on are needed soon. */
INLINE void fetch_further(int n, real *addresses[LANES]) {
  EACH_LANE if (n > 3 || lane == LANES - 1) FETCH(addresses[lane] + 256);
}

INLINE void gather(int n, pack *to, real *from[LANES]) {
  fetch_further(n, from);
  for (int e = 0; e < n; e++) {
    pack entry;
    EACH_LANE entry[lane] = from[lane][e];
    to[e] = entry;
  }
}

INLINE void scatter_add(int n, const pack *from, real *to[LANES]) {
  fetch_further(n, to);
  EACH_LANE {
    for (int e = 0; e + 1 < n; e += 2)
      *(pair *)(to[lane] + e) += (pair){from[e][lane], from[e + 1][lane]};
    if (n % 2) to[lane][n - 1] += from[n - 1][lane];
  }
}

INLINE int any(const mask *lanes) {
  int64_t found = 0;
  EACH_LANE found |= (*lanes)[lane];
  return found != 0;
}

INLINE void swap_where(const mask *lanes, pack *a, pack *b) {
  mask difference = ((mask)*a ^ (mask)*b) & *lanes;
  *a = (pack)((mask)*a ^ difference);
  *b = (pack)((mask)*b ^ difference);
}

/* Gauss-Jordan elimination of the first n unknowns, with row pivoting and in place:
 *
 *   A B    becomes    A⁻¹       A⁻¹ B
 *   C D              −C A⁻¹    D − C A⁻¹ B
 *
 * A singular A leaves values that are not finite. */
INLINE void eliminate(int n, int size, pack a[size][size]) {
  struct { mask lanes; int first, second; } swaps[n * n / 2 + 1];
  int swapped = 0;
  for (int k = 0; k < n; k++) {
    for (int i = k + 1; i < n; i++) {
      mask larger = a[i][k] * a[i][k] > a[k][k] * a[k][k];
      if (!any(&larger)) continue;
      for (int j = 0; j < size; j++) swap_where(&larger, &a[i][j], &a[k][j]);
      swaps[swapped].lanes = larger, swaps[swapped].first = i, swaps[swapped++].second = k;
    }
    pack scale = 1 / a[k][k];
    a[k][k] = 1 + (pack){0};
    for (int j = 0; j < size; j++) a[k][j] *= scale;
    for (int i = 0; i < size; i++) {
      if (i == k) continue;
      pack factor = a[i][k];
      a[i][k] = (pack){0};
      for (int j = 0; j < size; j++) a[i][j] -= factor * a[k][j];
    }
  }
  while (swapped--)
    for (int i = 0; i < size; i++)
      swap_where(&swaps[swapped].lanes, &a[i][swaps[swapped].first], &a[i][swaps[swapped].second]);
}
