// Calls an FFCx kernel on the faces of some cells, with no Python between the calls.
#include <stdint.h>
#include <string.h>

typedef void Kernel(double *tensor, const double *coefficients, const double *constants,
                    const double *coordinates, const int *face, const uint8_t *permutation,
                    void *data);

void repeat(Kernel *kernel, int cells, int faces, int size, double *tensor,
            const double *coefficients, const double *constants, const double *coordinates) {
  const uint8_t permutation[2] = {0, 0};
  for (int cell = 0; cell < cells; cell++) {
    memset(tensor, 0, size * sizeof(double));
    for (int face = 0; face < faces; face++)
      kernel(tensor, coefficients, constants, coordinates, &face, permutation, 0);
  }
}
