/* The two halves of B W C W Bᵀ, between which cells exchange their traces. See convection.py. */
#include "cells.h"

typedef struct {
  const real (*inverse_mass)[U], *weights; /* W is their product */
  const entry *own, *inflow;               /* U by U on each cell, and F by F on each side */
  const int32_t (*pbar_nodes)[PBAR], (*trace_nodes)[SIDES][F];
} convection;

INLINE void apply_weight(const convection *k, const int64_t *cell, pack scale, const vector *x,
                         vector *restrict y) {
  EACH_LANE scale[lane] *= k->weights[cell[lane]];
  for (int i = 0; i < U; i++) {
    vector sum = {0};
    for (int j = 0; j < U; j++) EACH_COMPONENT sum[c] += k->inverse_mass[i][j] * x[j][c];
    EACH_COMPONENT y[i][c] = scale * sum[c];
  }
}

/* 1 in the lanes that hold a cell. */
INLINE pack filled(const group *g, long at) {
  pack ones;
  EACH_LANE ones[lane] = at * LANES + lane < g->count;
  return ones;
}

/* velocity = W Bᵀ (p, pbar), whose traces from both sides are added to each facet's. */
void drive(const group *g, const convection *k, const real (*p)[P], const real *pbar,
           vector (*velocity)[U], real (*traces)[D]) {
  EACH_PACK(g) {
    const int64_t *cell = g->cells + at * LANES;
    pack pressures[P + PBAR];
    vector normals[SIDES], gradient[U] = {0};
    find_normals(g, at, normals);
    GATHER(P, pressures, p[cell[lane]]);
    for (int i = 0; i < PBAR; i += RUN)
      GATHER(RUN, pressures + P + i, pbar + k->pbar_nodes[cell[lane]][i]);
    add_gradient(g, normals, pressures, gradient);
    apply_weight(k, cell, filled(g, at), gradient, velocity[at]);
    for (int s = 0; s < SIDES; s++) {
      vector trace[F];
      for (int i = 0; i < F; i++) EACH_COMPONENT trace[i][c] = velocity[at][u_sides[s][i]][c];
      SCATTER_ADD(F * D, *trace, traces[k->trace_nodes[cell[lane]][s][0]]);
    }
  }
}

/* (p, pbar) += B W C velocity. */
void convect(const group *g, const convection *k, const vector (*velocity)[U],
             const real (*traces)[D], real (*p)[P], real *pbar) {
  EACH_PACK(g) {
    const int64_t *cell = g->cells + at * LANES;
    pack rows[P + PBAR];
    vector normals[SIDES], force[U] = {0}, u[U];
    add_products(k->own, at, U, U, velocity[at], force, 0, 0);
    for (int s = 0; s < SIDES; s++) {
      vector trace[F], carried_in[F] = {0};
      GATHER(F * D, *trace, traces[k->trace_nodes[cell[lane]][s][0]]);
      add_products(k->inflow, at * SIDES + s, F, F, trace, carried_in, 0, 0);
      for (int i = 0; i < F; i++) EACH_COMPONENT force[u_sides[s][i]][c] -= carried_in[i][c];
    }
    apply_weight(k, cell, filled(g, at), force, u);
    find_normals(g, at, normals);
    find_divergence(g, normals, u, rows);
    SCATTER_ADD(P, rows, p[cell[lane]]);
    for (int i = 0; i < PBAR; i += RUN)
      SCATTER_ADD(RUN, rows + P + i, pbar + k->pbar_nodes[cell[lane]][i]);
  }
}
