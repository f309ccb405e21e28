// SPDX-License-Identifier: GPL-2.0-or-later
#include <string.h>

#include "numeric/root.h"
#include "numeric/tail.h"
#include "solve/fitted/histogram.h"

/* A normal law is taken at so many points on each side of its mean, this far apart. */
#define NORMAL_POINTS 8
#define NORMAL_STEP 0.5
/* A law is a point if it is narrower than this part of its mean. */
#define NARROW 0.01
/* Skewness is taken to lie between these, in either direction. */
#define LEAST_SKEW 1e-3
#define MOST_SKEW 100
/* A delay's bins are joined so many at a time before they are added to a wait. */
#define JOINED_BINS 3
#define NEGLIGIBLE 1e-12
/* Bending raises the waits below the 99th percentile to a power of at most this, or its inverse. */
#define MOST_POWER 3.0
#define POWER_TOLERANCE 1e-3

size_t pwfq_bin_of(double ratio, double *upper)
{
	double place;

	if (!(ratio >= 1)) {
		*upper = ratio > 0 ? ratio : 0;
		return 0;
	}
	place = PWFQ_BINS_PER_OCTAVE * log2(ratio) + 1;
	place = place < PWFQ_BINS - 2 ? place : PWFQ_BINS - 2;
	*upper = place - (size_t)place;
	return (size_t)place;
}

void pwfq_histogram_start(struct pwfq_histogram *histogram, double first_s)
{
	*histogram = (struct pwfq_histogram){ .first_s = first_s, .mass = { 1 } };
}

static double bin_s(const struct pwfq_histogram *histogram, size_t bin)
{
	return histogram->first_s * pwfq_bin_ratio(bin);
}

static void move_mass(struct pwfq_histogram *histogram, double wait_s, double mass)
{
	double upper;
	size_t bin = pwfq_bin_of(wait_s / histogram->first_s, &upper);

	histogram->mass[0] -= mass;
	histogram->mass[bin] += mass * (1 - upper);
	histogram->mass[bin + 1] += mass * upper;
}

void pwfq_histogram_add(struct pwfq_histogram *histogram, double wait_s, double mass)
{
	histogram->mean_s += mass * wait_s;
	histogram->square_s2 += mass * wait_s * wait_s;
	move_mass(histogram, wait_s, mass);
}

/*
 * The law is a shifted lognormal, turned round if the skewness is negative, as it is for a full
 * queue whose server is seldom faster than usual. With c its coefficient of variation before the
 * shift, the skewness is c^3 + 3c.
 */
void pwfq_histogram_add_spread(struct pwfq_histogram *histogram, const double cumulants[3],
			       double mass)
{
	double mean_s = cumulants[0], spread_s = sqrt(fmax(cumulants[1], 0));
	double skew, variation, sigma, factor, step, chance;

	histogram->mean_s += mass * mean_s;
	histogram->square_s2 += mass * (mean_s * mean_s + cumulants[1]);
	if (!(fabs(mass) > NEGLIGIBLE))
		return;
	if (!(spread_s > NARROW * mean_s)) {
		move_mass(histogram, mean_s, mass);
		return;
	}
	skew = fmin(fmax(fabs(cumulants[2]) / cumulants[1] / spread_s, LEAST_SKEW), MOST_SKEW);
	variation = 2 * sinh(asinh(skew / 2) / 3);
	sigma = sqrt(log1p(variation * variation));
	factor = exp(-sigma * (NORMAL_POINTS * NORMAL_STEP + sigma / 2));
	step = exp(sigma * NORMAL_STEP);
	spread_s = copysign(spread_s / variation, cumulants[2]);
	for (int k = -NORMAL_POINTS; k <= NORMAL_POINTS; k++) {
		chance = NORMAL_STEP / sqrt(2 * M_PI) * exp(-k * k * NORMAL_STEP * NORMAL_STEP / 2);
		move_mass(histogram, mean_s + spread_s * (factor - 1), mass * chance);
		factor *= step;
	}
}

static void add_shifted(struct pwfq_histogram *sum, const struct pwfq_histogram *histogram,
			const double *times_s, double delay_s, double chance)
{
	for (size_t bin = 0; bin < PWFQ_BINS; bin++)
		if (fabs(chance * histogram->mass[bin]) > NEGLIGIBLE)
			move_mass(sum, times_s[bin] + delay_s, chance * histogram->mass[bin]);
}

void pwfq_histogram_convolve(struct pwfq_histogram *histogram, const struct pwfq_histogram *delay)
{
	struct pwfq_histogram sum;
	double times_s[PWFQ_BINS];

	if (!(delay->mean_s > 0))
		return;
	pwfq_histogram_start(&sum, histogram->first_s);
	for (size_t bin = 0; bin < PWFQ_BINS; bin++)
		times_s[bin] = histogram->mass[bin] != 0 ? bin_s(histogram, bin) : 0;
	add_shifted(&sum, histogram, times_s, 0, delay->mass[0]);
	for (size_t first = 1; first + JOINED_BINS <= PWFQ_BINS; first += JOINED_BINS) {
		double chance = 0, moment_s = 0;

		for (size_t bin = first; bin < first + JOINED_BINS; bin++) {
			chance += delay->mass[bin];
			moment_s += delay->mass[bin] != 0 ? delay->mass[bin] * bin_s(delay, bin) :
							    0;
		}
		if (chance > NEGLIGIBLE)
			add_shifted(&sum, histogram, times_s, moment_s / chance, chance);
	}
	sum.mean_s = histogram->mean_s + delay->mean_s;
	sum.square_s2 = histogram->square_s2 + 2 * histogram->mean_s * delay->mean_s +
			delay->square_s2;
	*histogram = sum;
}

void pwfq_histogram_stretch(struct pwfq_histogram *histogram, double factor)
{
	histogram->first_s *= factor;
	histogram->mean_s *= factor;
	histogram->square_s2 *= factor * factor;
}

/* The chance of a longer wait, at the lower edge of each bin. */
struct survival {
	double first_s, longer[PWFQ_BINS + 1];
};

static double p_longer(const void *law, double wait_s)
{
	const struct survival *survival = law;
	double at = wait_s > 0 ? PWFQ_BINS_PER_OCTAVE * log2(wait_s / survival->first_s) + 1.5 : 1;
	size_t bin = (size_t)fmin(fmax(at, 1), PWFQ_BINS - 1);
	double part = fmin(fmax(at - bin, 0), 1);

	return (1 - part) * survival->longer[bin] + part * survival->longer[bin + 1];
}

static struct pwfq_tail tail_of(const struct pwfq_histogram *histogram, struct survival *survival)
{
	double longer = 0;

	*survival = (struct survival){ .first_s = histogram->first_s };
	/* The discretisation can leave a bin slightly negative, and a tail never rises. */
	for (size_t bin = PWFQ_BINS; bin-- > 1;) {
		longer += histogram->mass[bin];
		survival->longer[bin] = fmin(1, fmax(longer, survival->longer[bin + 1]));
	}
	return (struct pwfq_tail){ .p_longer = p_longer,
				   .law = survival,
				   .scale_s = fmax(histogram->mean_s, histogram->first_s) };
}

double pwfq_histogram_p99(const struct pwfq_histogram *histogram)
{
	struct survival survival;
	struct pwfq_tail tail = tail_of(histogram, &survival);

	return pwfq_tail_quantile(&tail, 0.01);
}

void pwfq_histogram_describe(const struct pwfq_histogram *histogram, struct pwfq_class_result *cls)
{
	struct survival survival;
	struct pwfq_tail tail = tail_of(histogram, &survival);

	cls->value.wait_mean = fmax(histogram->mean_s, 0);
	cls->value.wait_stddev = sqrt(fmax(histogram->square_s2 - pow(histogram->mean_s, 2), 0));
	pwfq_tail_describe(&tail, cls);
}

/* Each wait as a multiple of @pivot_s, raised to @power below it. */
static void raise_below(const struct pwfq_histogram *histogram, double pivot_s, double power,
			struct pwfq_histogram *raised)
{
	pwfq_histogram_start(raised, histogram->first_s / pivot_s);
	for (size_t bin = 1; bin < PWFQ_BINS; bin++) {
		double ratio = histogram->mass[bin] != 0 ? bin_s(histogram, bin) / pivot_s : 0;

		if (ratio > 0)
			pwfq_histogram_add(raised, ratio < 1 ? pow(ratio, power) : ratio,
					   histogram->mass[bin]);
	}
}

void pwfq_histogram_bend(struct pwfq_histogram *histogram, double mean_s, double p99_s)
{
	struct pwfq_root power = { .low = 1 / MOST_POWER,
				   .high = MOST_POWER,
				   .tolerance = POWER_TOLERANCE,
				   .logarithmic = true };
	double pivot_s = pwfq_histogram_p99(histogram);
	struct pwfq_histogram raised = { 0 };

	if (!(mean_s > 0 && histogram->mean_s > 0))
		return;
	while (pivot_s > 0 && p99_s > 0 && pwfq_root_next(&power)) {
		raise_below(histogram, pivot_s, power.x, &raised);
		pwfq_root_interpolate(&power, mean_s - p99_s * raised.mean_s);
	}
	if (pivot_s > 0 && p99_s > 0 && raised.mean_s > 0)
		*histogram = raised;
	pwfq_histogram_stretch(histogram, mean_s / histogram->mean_s);
}
