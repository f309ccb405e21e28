// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>

#include "base/result.h"
#include "sim/burstiness.h"

/* The peak is the count that this share of the seconds exceed. */
#define PEAK_SHARE 1e-3
/* Fewer windows than this say nothing of their variance. */
#define MIN_WINDOWS 20

static const struct {
	double length_s;
	const char *dispersion;
} windows[PWFQ_COUNTED_WINDOWS] = {
	{ 1, "dispersion_1s" },
	{ 60, "dispersion_1min" },
	{ 3600, "dispersion_1h" },
};

struct pwfq_window_counts *pwfq_window_counts_new(void)
{
	struct pwfq_window_counts *counts = calloc(1, sizeof(*counts));

	if (counts && pwfq_histogram_init(&counts->seconds, 1))
		return counts;
	free(counts);
	return NULL;
}

void pwfq_window_counts_free(struct pwfq_window_counts *counts)
{
	if (counts)
		pwfq_histogram_release(&counts->seconds);
	free(counts);
}

void pwfq_window_counts_start(struct pwfq_window_counts *counts, double now_s)
{
	for (size_t i = 0; i < PWFQ_COUNTED_WINDOWS; i++) {
		counts->windows[i].until_s = now_s + windows[i].length_s;
		counts->windows[i].arrivals = 0;
	}
}

void pwfq_window_counts_add(struct pwfq_window_counts *counts, double now_s, int arrivals)
{
	for (size_t i = 0; i < PWFQ_COUNTED_WINDOWS; i++) {
		struct pwfq_counted_window *window = &counts->windows[i];

		if (now_s >= window->until_s) {
			double empty = floor((now_s - window->until_s) / windows[i].length_s);

			if (i == 0 && window->arrivals > 0) {
				pwfq_histogram_add(&counts->seconds, window->arrivals);
				counts->busy_seconds++;
			}
			pwfq_samples_add(&window->whole, window->arrivals);
			window->whole.n += empty;
			window->until_s += (1 + empty) * windows[i].length_s;
			window->arrivals = 0;
		}
		window->arrivals += arrivals;
	}
}

void pwfq_window_counts_report(struct pwfq_window_counts *counts, struct pwfq_class_result *result)
{
	const struct pwfq_samples *seconds = &counts->windows[0].whole;
	double mean = pwfq_samples_mean(seconds), above = floor(PEAK_SHARE * seconds->n), peak = 0;

	for (size_t i = 0; i < PWFQ_COUNTED_WINDOWS; i++) {
		const struct pwfq_samples *whole = &counts->windows[i].whole;

		if (whole->n >= MIN_WINDOWS)
			pwfq_result_detail(result, windows[i].dispersion,
					   pwfq_samples_variance(whole) / pwfq_samples_mean(whole));
	}
	if (seconds->n >= MIN_WINDOWS)
		pwfq_result_detail(result, "cv_1s", sqrt(pwfq_samples_variance(seconds)) / mean);
	pwfq_histogram_end_batch(&counts->seconds, counts->busy_seconds);
	if (above < counts->busy_seconds)
		peak = round(pwfq_histogram_rank(&counts->seconds, counts->busy_seconds - above));
	if (above > 0)
		pwfq_result_detail(result, "peak_to_mean_1s", peak / mean);
}
