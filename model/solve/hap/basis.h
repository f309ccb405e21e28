/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A few functions of the queue length z = 1 .. K that span, closely, every sum of exponentials
 * that falls away from either end. Their number grows with log K.
 */
#ifndef PWFQ_SOLVE_HAP_BASIS_H
#define PWFQ_SOLVE_HAP_BASIS_H

#include <stdbool.h>
#include <stddef.h>

#define PWFQ_BASIS_NODES 512
#define PWFQ_BASIS_ORDER 64
/* The ratio between the rates of neighbouring exponentials lies between these. */
#define PWFQ_BASIS_FINE 1.6
#define PWFQ_BASIS_COARSE 2.5

struct pwfq_basis {
	/* The sum of a smooth f over all z is that of weight[n] f(z[n]). Both ends are nodes. */
	size_t nodes;
	double z[PWFQ_BASIS_NODES], weight[PWFQ_BASIS_NODES];
	size_t order;
	double value[PWFQ_BASIS_ORDER][PWFQ_BASIS_NODES]; /* orthonormal in that sum */
	double rise[PWFQ_BASIS_ORDER][PWFQ_BASIS_NODES];  /* f(z + 1) - f(z); f(K + 1) is 0 */
};

/* For lengths up to @limit, which is at most 2^32. */
void pwfq_basis_limited(struct pwfq_basis *basis, double limit, double ratio);
/* For any length, when nothing falls more slowly than exp(-@decay z). */
void pwfq_basis_unlimited(struct pwfq_basis *basis, double decay, double ratio);
/* The sum over z of the product of two functions, given at the nodes. */
double pwfq_basis_dot(const struct pwfq_basis *basis, const double *f, const double *g);

#endif
