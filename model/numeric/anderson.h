/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Anderson's acceleration of a fixed-point iteration x -> g(x) on long vectors. */
#ifndef PWFQ_NUMERIC_ANDERSON_H
#define PWFQ_NUMERIC_ANDERSON_H

#include <stdbool.h>
#include <stddef.h>

#define PWFQ_ANDERSON_DEPTH 6

/*
 * It remembers only differences, for which single precision is enough: of successive changes
 * g(x) - x, and of successive values of g.
 */
struct pwfq_anderson {
	size_t n;
	unsigned int threads;
	unsigned int steps; /* since the start; set it to 0 to forget them */
	float *change;	    /* the caller writes g(x) - x here */
	float *d_change[PWFQ_ANDERSON_DEPTH], *d_value[PWFQ_ANDERSON_DEPTH];
	double gram[PWFQ_ANDERSON_DEPTH][PWFQ_ANDERSON_DEPTH];
};

/* False when out of memory; the caller releases it anyway. */
bool pwfq_anderson_init(struct pwfq_anderson *anderson, size_t n, unsigned int threads);
/* Takes in @change, and returns what to add to g(x) to get the next x. */
const float *pwfq_anderson_step(struct pwfq_anderson *anderson);
void pwfq_anderson_release(struct pwfq_anderson *anderson);

#endif
