/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The law of a wait, in bins that are evenly spaced in the logarithm of time. */
#ifndef PWFQ_SOLVE_FITTED_HISTOGRAM_H
#define PWFQ_SOLVE_FITTED_HISTOGRAM_H

#include <math.h>
#include <pwfq.h>

#define PWFQ_BINS_PER_OCTAVE 16
#define PWFQ_BINS (44 * PWFQ_BINS_PER_OCTAVE)

/* Bin 0 is no wait at all, bin 1 is at @first_s, and the moments are kept apart from the bins. */
struct pwfq_histogram {
	double first_s;
	double mean_s, square_s2;
	double mass[PWFQ_BINS];
};

/* Where @bin lies, as a multiple of where bin 1 does. */
static inline double pwfq_bin_ratio(size_t bin)
{
	return bin ? exp2((bin - 1.0) / PWFQ_BINS_PER_OCTAVE) : 0;
}

/* The bin at or below such a multiple, and the part that belongs to the next. */
size_t pwfq_bin_of(double ratio, double *upper);

/* Makes @histogram that of no wait. */
void pwfq_histogram_start(struct pwfq_histogram *histogram, double first_s);
/* Moves @mass from no wait to @wait_s. */
void pwfq_histogram_add(struct pwfq_histogram *histogram, double wait_s, double mass);
/* Likewise to a law with these first three cumulants. */
void pwfq_histogram_add_spread(struct pwfq_histogram *histogram, const double cumulants[3],
			       double mass);

/* Adds the independent @delay to the wait. */
void pwfq_histogram_convolve(struct pwfq_histogram *histogram, const struct pwfq_histogram *delay);
void pwfq_histogram_stretch(struct pwfq_histogram *histogram, double factor);
/* Bends the law, keeping the order of all waits, to this mean and nearly this 99th percentile. */
void pwfq_histogram_bend(struct pwfq_histogram *histogram, double mean_s, double p99_s);

double pwfq_histogram_p99(const struct pwfq_histogram *histogram);
/* Fills the figures of wait, and the tail. */
void pwfq_histogram_describe(const struct pwfq_histogram *histogram, struct pwfq_class_result *cls);

#endif
