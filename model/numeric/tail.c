// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>

#include "numeric/poisson.h"
#include "numeric/tail.h"

#define QUANTILE_TOLERANCE 1e-9
#define MAX_HALVINGS 200
/* The curve starts where this share of the packets that wait at all are still waiting. */
#define CURVE_START 0.98

double pwfq_tail_quantile(const struct pwfq_tail *tail, double p_longer)
{
	double low = 0, high = tail->scale_s;

	if (tail->p_longer(tail->law, 0) <= p_longer)
		return 0;
	for (int i = 0; tail->p_longer(tail->law, high) > p_longer; i++) {
		if (i == MAX_HALVINGS)
			return NAN;
		low = high;
		high *= 2;
	}
	for (int i = 0; i < MAX_HALVINGS && high - low > QUANTILE_TOLERANCE * high; i++) {
		double middle = (low + high) / 2;

		if (tail->p_longer(tail->law, middle) > p_longer)
			low = middle;
		else
			high = middle;
	}
	return high;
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
			cls->tail[cls->n_tail++] = (struct pwfq_tail_point){ wait_s, p_longer };
	}
}

static double steps_longer(const void *law, double wait_s)
{
	const struct pwfq_steps *steps = law;

	return pwfq_poisson_expect(steps->steps_per_s * wait_s, steps->n, steps->more);
}

double pwfq_steps_describe(const struct pwfq_steps *steps, struct pwfq_class_result *cls)
{
	struct pwfq_tail tail = { steps_longer, steps, 1 / steps->steps_per_s };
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
