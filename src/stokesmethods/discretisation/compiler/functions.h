/* The functions that a compiled integrand may call, on the values of several cells at once. */
#include "point.h"

typedef __typeof__((values){0} > 0) truths;

#define BY_CELL(name)                           \
  static inline values each_##name(values x) {  \
    EACH_CELL x[cell] = name(x[cell]);          \
    return x;                                   \
  }
BY_CELL(sqrt) BY_CELL(exp) BY_CELL(log) BY_CELL(sin) BY_CELL(cos) BY_CELL(tanh)

static inline values each_pow(values x, values y) {
  EACH_CELL x[cell] = pow(x[cell], y[cell]);
  return x;
}

static inline values chosen(truths which, values x, values y) {
  return (values)((which & (truths)x) | (~which & (truths)y));
}

static inline values each_max(values x, values y) { return chosen(x > y, x, y); }
static inline values each_min(values x, values y) { return chosen(x < y, x, y); }
static inline values each_abs(values x) { return chosen(x < 0, -x, x); }

static inline values each_sign(values x) {
  values zero = {0};
  return chosen(x > 0, zero + 1, chosen(x < 0, zero - 1, zero));
}
