/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The library's root finder. The caller keeps the loop, so it needs no callback and may stop on an
 * error:
 *
 *	struct pwfq_root root = { .low = 0, .high = 2, .tolerance = 1e-9 };
 *
 *	while (pwfq_root_next(&root))
 *		pwfq_root_bisect(&root, root.x * root.x > 2);
 *
 * The root then lies between root.low and root.high. The ends themselves are never tried, so a root
 * outside them gives the nearer end.
 */
#ifndef PWFQ_NUMERIC_ROOT_H
#define PWFQ_NUMERIC_ROOT_H

#include <stdbool.h>

struct pwfq_root {
	double low, high;
	/* The search ends when high - low is at most tolerance * |high| + absolute_tolerance. */
	double tolerance, absolute_tolerance;
	bool logarithmic; /* split the logarithm of the range, whose ends must be positive */
	double x;	  /* the point to try */
	/* Private, and zero at first. */
	double at_low, at_high; /* the function there, or 0 if not known */
	int streak;		/* how many times in a row high (above 0) or low has moved */
};

/* Sets root->x. False once the range is narrow enough, or cannot be split. */
bool pwfq_root_next(struct pwfq_root *root);
/* Takes the outcome at root->x: whether that is above the root. */
void pwfq_root_bisect(struct pwfq_root *root, bool above);
/*
 * Or takes the @value there of a function that rises through zero. A smooth one then needs far
 * fewer steps. This is false position, in its Illinois form.
 */
void pwfq_root_interpolate(struct pwfq_root *root, double value);

#endif
