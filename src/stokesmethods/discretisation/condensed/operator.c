/* The velocity-condensed Stokes operator, applied cell by cell in factored form. */
#include "cells.h"

/* The three parts of a vector. A null velocity or pressure stands for zero, or is not wanted. */
typedef struct {
  real (*ubar)[D], (*p)[P], *pbar;
} blocks;

typedef struct {
  const int32_t (*ubar)[UBAR], (*pbar)[PBAR];
} numbering;

/* y += factor K x. The `loads` on the cell velocity, if any, count as part of Bᵀ (p, pbar).
 * If `velocity` is not null, it gains the cell velocity that all this leads to. */
void apply(const group *g, const numbering *nodes, double factor, const blocks *x,
           const real (*loads)[U][D], const blocks *y, real (*velocity)[U][D]) {
  int is_loaded = x->p || loads, needs_u = y->p || velocity;
  EACH_PACK(g) {
    const int64_t *cell = g->cells + at * LANES;
    for (int e = 0; e < LANES * UBAR; e += 16) FETCH(nodes->ubar[cell[0] + 4 * LANES] + e);
    for (int e = 0; e < LANES * PBAR; e += 16) FETCH(nodes->pbar[cell[0] + 4 * LANES] + e);
    pack scale, pressures[P + PBAR];
    EACH_LANE scale[lane] = at * LANES + lane < g->count ? factor : 0;
    vector normals[SIDES], ubar[UBAR], gradient[U] = {0}, u[U] = {0}, force[UBAR] = {0};
    find_normals(g, at, normals);

    for (int i = 0; x->ubar && i < UBAR; i++)
      GATHER(D, ubar[i], x->ubar[nodes->ubar[cell[lane]][i]]);
    if (loads) GATHER(U * D, *gradient, loads[cell[lane]]);
    if (x->p) {
      GATHER(P, pressures, x->p[cell[lane]]);
      for (int i = 0; i < PBAR; i += RUN)
        GATHER(RUN, pressures + P + i, x->pbar + nodes->pbar[cell[lane]][i]);
      add_gradient(g, normals, pressures, gradient);
    }

    if (is_loaded && needs_u) add_solved(g, at, gradient, u);
    for (int i = 0; needs_u && i < U; i++) EACH_COMPONENT u[i][c] = -u[i][c];
    add_exchanges(g, at, ubar, x->ubar && needs_u ? u : 0, gradient,
                  is_loaded && y->ubar ? force : 0);
    if (x->ubar && y->ubar) add_stiffness(g, at, ubar, force);

    for (int i = 0; y->ubar && i < UBAR; i++) EACH_COMPONENT force[i][c] *= scale;
    for (int i = 0; y->ubar && i < UBAR; i++)
      SCATTER_ADD(D, force[i], y->ubar[nodes->ubar[cell[lane]][i]]);
    for (int i = 0; needs_u && i < U; i++) EACH_COMPONENT u[i][c] *= scale;
    if (velocity) SCATTER_ADD(U * D, *u, velocity[cell[lane]]);
    if (y->p) {
      find_divergence(g, normals, u, pressures);
      SCATTER_ADD(P, pressures, y->p[cell[lane]]);
      for (int i = 0; i < PBAR; i += RUN)
        SCATTER_ADD(RUN, pressures + P + i, y->pbar + nodes->pbar[cell[lane]][i]);
    }
  }
}
