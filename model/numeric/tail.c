// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>

#include "numeric/poisson.h"
#include "numeric/root.h"
#include "numeric/tail.h"

#define QUANTILE_TOLERANCE 1e-9
#define MAX_DOUBLINGS 200
/* The curve starts where this share of the packets that wait at all are still waiting. */
#define CURVE_START 0.98

double pwfq_tail_quantile(const struct pwfq_tail *tail, double p_longer)
{
	struct pwfq_root root = { .high = tail->scale_s, .tolerance = QUANTILE_TOLERANCE };

	if (tail->p_longer(tail->law, 0) <= p_longer)
		return 0;
	for (int i = 0; tail->p_longer(tail->law, root.high) > p_longer; i++) {
		if (i == MAX_DOUBLINGS)
			return NAN;
		root.low = root.high;
		root.high *= 2;
	}
	root.absolute_tolerance = ldexp(root.high, -MAX_DOUBLINGS);
	while (pwfq_root_next(&root))
		pwfq_root_bisect(&root, !(tail->p_longer(tail->law, root.x) > p_longer));
	return root.high;
}

void pwfq_tail_describe(const struct pwfq_tail *tail, struct pwfq_class_result *cls)
{
	double p_waits = tail->p_longer(tail->law, 0);
	double first_s = pwfq_tail_quantile(tail, CURVE_START * p_waits);
	double last_s = pwfq_tail_quantile(tail, PWFQ_TAIL_END);

	cls->value.wait_p50 = pwfq_tail_quantile(tail, 0.5);
	cls->value.wait_p99 = pwfq_tail_quantile(tail, 0.01);
	cls->n_tail = 0;
	if (!(first_s > 0 && last_s > first_s))
		return;
	for (size_t i = 0; i < PWFQ_MAX_TAIL; i++) {
		double wait_s = first_s * pow(last_s / first_s, i / (PWFQ_MAX_TAIL - 1.0));
		double p_longer = tail->p_longer(tail->law, wait_s);

		if (p_longer > 0 &&
		    (!cls->n_tail || p_longer <= cls->tail[cls->n_tail - 1].p_longer))
			cls->tail[cls->n_tail++] = (struct pwfq_tail_point){ .wait_s = wait_s,
									     .p_longer = p_longer };
	}
}

static double steps_longer(const void *law, double wait_s)
{
	const struct pwfq_steps *steps = law;

	return pwfq_poisson_expect(steps->steps_per_s * wait_s, steps->n, steps->more);
}

double pwfq_steps_describe(const struct pwfq_steps *steps, struct pwfq_class_result *cls)
{
	struct pwfq_tail tail = { .p_longer = steps_longer,
				  .law = steps,
				  .scale_s = 1 / steps->steps_per_s };
	double mean = 0, square = 0;

	/* N steps of mean 1 last E[N] on average, with a second moment of E[N (N + 1)]. */
	for (size_t k = 0; k < steps->n; k++) {
		mean += steps->more[k];
		square += 2 * (k + 1.0) * steps->more[k];
	}
	cls->value.wait_stddev = sqrt(fmax(square - mean * mean, 0)) / steps->steps_per_s;
	pwfq_tail_describe(&tail, cls);
	return mean / steps->steps_per_s;
}
