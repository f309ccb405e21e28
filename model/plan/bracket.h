/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Finds where a positive setting stops being good enough: strides out from a first guess until it
 * has a good and a bad value, then bisects in the logarithm. It proposes only values of three
 * significant digits, so the answer is one that was tried, and one that people can type.
 */
#ifndef PWFQ_PLAN_BRACKET_H
#define PWFQ_PLAN_BRACKET_H

#include <stdbool.h>

struct pwfq_bracket {
	double safest, boldest; /* the ends of the range, in either order */
	double tolerance;	/* relative */
	double value;	  /* to try next; once done, the boldest good one, or else the safest */
	double stride;	  /* the first step from the guess, as a ratio; 0 for a wide one */
	double good, bad; /* zero at first */
	bool whole, done;
};

/* Rounds and clamps the first guess. */
void pwfq_bracket_start(struct pwfq_bracket *bracket, double guess);
/* Takes the outcome at bracket->value, and moves that on. */
void pwfq_bracket_update(struct pwfq_bracket *bracket, bool good);

#endif
