/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The rate at which the tail of a queue falls. By Cramer and Lundberg, it is the greatest x at
 * which the expectation of exp(x work) does not grow. Each model supplies that test, and the
 * search is the same for all.
 */
#ifndef PWFQ_NUMERIC_DECAY_H
#define PWFQ_NUMERIC_DECAY_H

#include <stdbool.h>
#include <stddef.h>

struct pwfq_decay_search {
	bool (*is_stable)(void *model, double rate); /* true below the rate sought, false above */
	void *model;
	double least, most; /* positive */
	double tolerance;   /* relative */
	bool often_none;    /* so the least rate is tried first */
};

/* The greatest rate found stable, or 0 if none is. */
double pwfq_decay_rate(const struct pwfq_decay_search *search);

/*
 * Whether @matrix, which has no positive entry off its diagonal, is an M-matrix: whether all the
 * eigenvalues of its negative have real parts below zero. Then every pivot is positive. It is
 * overwritten.
 */
bool pwfq_is_m_matrix(size_t n, double *matrix);

#endif
