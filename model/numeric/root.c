// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>

#include "numeric/root.h"

/* Interpolation gives way to bisection while one end has moved this many times in a row. */
#define LONGEST_STREAK 3

bool pwfq_root_next(struct pwfq_root *root)
{
	double low = root->low, high = root->high;
	double narrow = root->tolerance * fabs(high) + root->absolute_tolerance;
	double share = root->at_low / (root->at_low - root->at_high);

	if (!(high - low > narrow))
		return false;
	if (share > 0 && share < 1 && abs(root->streak) < LONGEST_STREAK) {
		double x = root->logarithmic ? low * pow(high / low, share) :
					       low + share * (high - low);

		/* Keeping clear of the ends lets the range close from both sides. */
		root->x = fmin(fmax(x, low + narrow / 2), high - narrow / 2);
		if (root->x > low && root->x < high)
			return true;
	}
	root->x = root->logarithmic ? sqrt(low * high) : (low + high) / 2;
	return root->x > low && root->x < high;
}

void pwfq_root_bisect(struct pwfq_root *root, bool above)
{
	*(above ? &root->high : &root->low) = root->x;
	*(above ? &root->at_high : &root->at_low) = 0;
}

void pwfq_root_interpolate(struct pwfq_root *root, double value)
{
	bool above = value >= 0, again = above ? root->streak > 0 : root->streak < 0;

	pwfq_root_bisect(root, above);
	if (value == 0)
		root->low = root->x;
	*(above ? &root->at_high : &root->at_low) = value;
	root->streak = (again ? root->streak : 0) + (above ? 1 : -1);
	if (again)
		*(above ? &root->at_low : &root->at_high) /= 2;
}
