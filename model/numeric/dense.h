/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Small dense matrices, stored row by row. */
#ifndef PWFQ_NUMERIC_DENSE_H
#define PWFQ_NUMERIC_DENSE_H

#include <stdbool.h>
#include <stddef.h>

/* A matrix, or a part of one: entry (i, j) is at[i * stride + j]. */
struct pwfq_block_view {
	double *at;
	size_t stride;
};

#define pwfq_view(at, stride) ((struct pwfq_block_view){ (double *)(at), (stride) })

/* @n zeros, to free(); NULL when out of memory. */
double *pwfq_doubles(size_t n);

/* C = keep C + A B, for A of @rows by @inner and B of @inner by @columns. @keep is 0 or 1. */
void pwfq_multiply(size_t rows, size_t inner, size_t columns, struct pwfq_block_view a,
		   struct pwfq_block_view b, double keep, struct pwfq_block_view c);

/* Inverts in place. False when out of memory; a singular matrix ends up not finite. */
bool pwfq_invert(size_t n, double *matrix);
/*
 * @result = (I - @mean_s @generator)^-1: where a Markov chain is found after an exponential time of
 * that mean. False when out of memory.
 */
bool pwfq_resolvent(size_t n, const double *generator, double mean_s, double *result);

#endif
