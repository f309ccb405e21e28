// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * An interval is in violation when its excess sums to more than zero. It is taken to consist of
 * as many independent spells as give that sum its true variance.
 */
#include <math.h>

#include "solve/intervals.h"

#define HALF 96 /* bins on each side of zero */
#define BINS_PER_E 5.0

/* The law of a mean excess. Each bin keeps the mean of what falls in it. */
struct histogram {
	double unit;
	double p[2 * HALF], sum[2 * HALF];
};

static void add(struct histogram *histogram, double p, double excess)
{
	size_t step = fmin(BINS_PER_E * asinh(fabs(excess) / histogram->unit), HALF - 1);
	size_t bin = excess > 0 ? HALF + step : HALF - 1 - step;

	histogram->p[bin] += p;
	histogram->sum[bin] += p * excess;
}

static struct histogram mean_of_two(const struct histogram *one)
{
	struct histogram two = { .unit = one->unit };

	for (size_t i = 0; i < ARRAY_SIZE(one->p); i++)
		for (size_t j = 0; j < ARRAY_SIZE(one->p) && one->p[i] > 0; j++)
			if (one->p[j] > 0)
				add(&two, one->p[i] * one->p[j],
				    (one->sum[i] / one->p[i] + one->sum[j] / one->p[j]) / 2);
	return two;
}

static double share_over(const struct histogram *histogram)
{
	double over = 0, under = 0;

	for (size_t i = 0; i < HALF; i++) {
		under += histogram->p[i];
		over += histogram->p[HALF + i];
	}
	return over / (over + under);
}

double pwfq_target_level(const struct pwfq_target *target)
{
	if (target->metric == PWFQ_WAIT_P50)
		return 0.5;
	return target->metric == PWFQ_WAIT_P99 ? 0.01 : target->bound;
}

void pwfq_report_violations(const struct pwfq_class *cls, size_t index,
			    const struct pwfq_spell *spells, size_t n, double memory_s,
			    struct pwfq_class_result *result)
{
	static const char *const names[PWFQ_MAX_TARGETS] = {
		"target1_violated", "target2_violated", "target3_violated", "target4_violated",
		"target5_violated", "target6_violated", "target7_violated", "target8_violated",
	};
	/* With autocorrelation exp(-t / memory), this is how much averaging shrinks a variance. */
	double x = fmin(fmax(cls->targets[index].interval_s / memory_s, 1e-6), 1e9);
	double doublings = fmax(-log2(2 * (x + expm1(-x)) / (x * x)), 0), fewer;
	struct histogram histogram = { .unit = 1e-300 };

	for (size_t i = 0; i < n; i++)
		histogram.unit += 1e-4 * spells[i].p * fabs(spells[i].excess);
	if (isnan(histogram.unit))
		return;
	for (size_t i = 0; i < n; i++)
		add(&histogram, spells[i].p, spells[i].excess);
	for (int i = 0; i < (int)doublings; i++)
		histogram = mean_of_two(&histogram);
	fewer = share_over(&histogram);
	histogram = mean_of_two(&histogram);
	pwfq_result_detail(result, names[index],
			   fewer + (share_over(&histogram) - fewer) * fmod(doublings, 1));
}
