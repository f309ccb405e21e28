// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <string.h>

#include "numeric/tail.h"
#include "solve/tcp/times.h"

/* Bin b ends at FIRST_END_S 2^(b / BINS_PER_OCTAVE): a step of 3.5%, up to five hours. */
#define FIRST_END_S 1e-7
#define BINS_PER_OCTAVE 20

static double position(double time_s)
{
	return BINS_PER_OCTAVE * log2(time_s / FIRST_END_S);
}

static double time_at(double at)
{
	return FIRST_END_S * exp2(at / BINS_PER_OCTAVE);
}

static double middle_s(size_t bin)
{
	return bin ? time_at(bin - 0.5) : 0;
}

void pwfq_times_add(struct pwfq_times *times, double weight, double time_s)
{
	size_t bin = time_s > FIRST_END_S ? fmin(position(time_s) + 1, PWFQ_TIME_BINS - 1) : 0;

	if (!(weight > 0))
		return;
	times->bins[bin] += weight;
	times->weight += weight;
	times->sum_s += weight * time_s;
	times->sum_s2 += weight * time_s * time_s;
	if (time_s > times->longest_s)
		times->longest_s = time_s;
}

/* What the bins alone make of the mean, which is a little off. */
static double binned_mean(const struct pwfq_times *times)
{
	double sum_s = 0;

	for (size_t bin = 0; bin < PWFQ_TIME_BINS; bin++)
		sum_s += times->bins[bin] * middle_s(bin);
	return sum_s / times->weight;
}

void pwfq_times_mix(struct pwfq_times *times, double weight, const struct pwfq_times *other,
		    double shift_s)
{
	double stretch = other->sum_s > 0 ? pwfq_times_mean(other) / binned_mean(other) : 1;

	if (!isfinite(stretch))
		stretch = 1;
	for (size_t bin = 0; other->weight > 0 && bin < PWFQ_TIME_BINS; bin++)
		pwfq_times_add(times, weight * other->bins[bin] / other->weight,
			       fmax(fmin(stretch * middle_s(bin), other->longest_s) + shift_s, 0));
}

void pwfq_times_longer_of(struct pwfq_times *times, const struct pwfq_times *other)
{
	struct pwfq_times a = { 0 }, b = { 0 };
	double up_to_a = 0, up_to_b = 0;

	if (!(other->weight > 0))
		return;
	if (!(times->weight > 0)) {
		*times = *other;
		return;
	}
	pwfq_times_mix(&a, 1, times, 0);
	pwfq_times_mix(&b, 1, other, 0);
	memset(times, 0, sizeof(*times));
	for (size_t bin = 0; bin < PWFQ_TIME_BINS; bin++) {
		up_to_b += b.bins[bin];
		pwfq_times_add(times, a.bins[bin] * up_to_b + b.bins[bin] * up_to_a,
			       fmin(middle_s(bin), fmax(a.longest_s, b.longest_s)));
		up_to_a += a.bins[bin];
	}
}

/* The curve is interpolated in the logarithm of the chance. With no curve the law is exponential.
 */
static double result_longer(const struct pwfq_class_result *result, double wait_s)
{
	const struct pwfq_tail_point *tail = result->tail;
	size_t i = 0;

	if (!result->n_tail)
		return exp(-wait_s / result->value.wait_mean);
	while (i < result->n_tail && tail[i].wait_s < wait_s)
		i++;
	if (i == result->n_tail)
		return 0;
	if (!i)
		return tail[0].p_longer;
	return tail[i - 1].p_longer *
	       pow(tail[i].p_longer / tail[i - 1].p_longer,
		   (wait_s - tail[i - 1].wait_s) / (tail[i].wait_s - tail[i - 1].wait_s));
}

void pwfq_times_read(struct pwfq_times *times, const struct pwfq_class_result *result)
{
	double longer = 1;

	memset(times, 0, sizeof(*times));
	if (!isfinite(result->value.wait_mean))
		return;
	for (size_t bin = 0; bin < PWFQ_TIME_BINS; bin++) {
		double beyond = fmin(result_longer(result, time_at(bin)), longer);

		pwfq_times_add(times, longer - beyond, middle_s(bin));
		longer = beyond;
	}
	times->sum_s = times->weight * result->value.wait_mean;
}

/* The chance to be longer than the end of each bin. */
struct survival {
	double longer[PWFQ_TIME_BINS];
	double longest_s;
};

static double survival_at(const void *law, double time_s)
{
	const struct survival *survival = law;
	double at = time_s > FIRST_END_S ? position(time_s) : 0;
	size_t bin = fmin(at, PWFQ_TIME_BINS - 2);

	if (time_s >= survival->longest_s)
		return 0;
	return survival->longer[bin] +
	       fmin(at - bin, 1) * (survival->longer[bin + 1] - survival->longer[bin]);
}

static struct pwfq_tail tail_of(const struct pwfq_times *times, struct survival *survival)
{
	survival->longest_s = times->longest_s;
	survival->longer[PWFQ_TIME_BINS - 1] = 0;
	for (size_t bin = PWFQ_TIME_BINS - 1; bin; bin--)
		survival->longer[bin - 1] = survival->longer[bin] +
					    times->bins[bin] / times->weight;
	return (struct pwfq_tail){ survival_at, survival,
				   fmax(pwfq_times_mean(times), FIRST_END_S) };
}

double pwfq_times_quantile(const struct pwfq_times *times, double p_longer)
{
	struct survival survival;
	struct pwfq_tail tail = tail_of(times, &survival);

	return pwfq_tail_quantile(&tail, p_longer);
}

void pwfq_times_describe(const struct pwfq_times *times, struct pwfq_class_result *result)
{
	double mean_s = pwfq_times_mean(times);
	struct survival survival;
	struct pwfq_tail tail;

	if (!(times->weight > 0))
		return;
	tail = tail_of(times, &survival);
	pwfq_tail_describe(&tail, result);
	result->value.wait_mean = mean_s;
	result->value.wait_stddev = sqrt(fmax(times->sum_s2 / times->weight - mean_s * mean_s, 0));
}
