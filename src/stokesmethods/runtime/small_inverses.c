/* Inverses of many N by N matrices. At these sizes, calling LAPACK costs more than the work. */
#include "lanes.h"

void invert(long count, double (*matrices)[N * N]) {
  for (long first = 0; first < count; first += LANES) {
    pack a[N * N];
    double *of[LANES];
    EACH_LANE of[lane] = matrices[first + lane < count ? first + lane : first];
    for (int e = 0; e < N * N; e++) EACH_LANE a[e][lane] = of[lane][e];
    eliminate(N, N, (pack(*)[N])a);
    for (int e = 0; e < N * N; e++) EACH_LANE of[lane][e] = a[e][lane];
  }
}
