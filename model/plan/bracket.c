// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>

#include "numeric/root.h"
#include "plan/bracket.h"

/* The first step from a guess that may be far off, as a ratio. Each step is the last squared. */
#define WIDE_STRIDE 1.3

static double tidy(const struct pwfq_bracket *bracket, double value)
{
	double unit = pow(10, floor(log10(value)) - 2);

	if (bracket->whole)
		unit = fmax(unit, 1);
	value = unit < 1 ? round(value / unit) / round(1 / unit) : round(value / unit) * unit;
	return fmin(fmax(value, fmin(bracket->safest, bracket->boldest)),
		    fmax(bracket->safest, bracket->boldest));
}

void pwfq_bracket_start(struct pwfq_bracket *bracket, double guess)
{
	bracket->value = tidy(bracket, guess);
	bracket->stride = bracket->stride > 1 ? bracket->stride : WIDE_STRIDE;
}

static void stride_towards(struct pwfq_bracket *bracket, double end)
{
	double from = bracket->value, least = bracket->whole ? 1 : 0;

	bracket->done = from == end;
	bracket->value = tidy(bracket, end > from ? fmax(from * bracket->stride, from + least) :
				       end < from ? fmin(from / bracket->stride, from - least) :
						    end);
	bracket->stride *= bracket->stride;
}

static void bisect(struct pwfq_bracket *bracket)
{
	struct pwfq_root root = {
		.low = fmin(bracket->good, bracket->bad),
		.high = fmax(bracket->good, bracket->bad),
		.tolerance = bracket->tolerance,
		.logarithmic = true,
	};
	double middle = pwfq_root_next(&root) ? tidy(bracket, root.x) : bracket->good;

	bracket->done = middle == bracket->good || middle == bracket->bad;
	bracket->value = bracket->done ? bracket->good : middle;
}

void pwfq_bracket_update(struct pwfq_bracket *bracket, bool good)
{
	if (bracket->done)
		return;
	*(good ? &bracket->good : &bracket->bad) = bracket->value;
	if (bracket->good && bracket->bad)
		bisect(bracket);
	else
		stride_towards(bracket, good ? bracket->boldest : bracket->safest);
}
