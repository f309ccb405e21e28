/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The mean and the variance of some samples. */
#ifndef PWFQ_SIM_SAMPLES_H
#define PWFQ_SIM_SAMPLES_H

/* All zeros has none. */
struct pwfq_samples {
	double n, sum, squares;
};

static inline void pwfq_samples_add(struct pwfq_samples *samples, double value)
{
	samples->n++;
	samples->sum += value;
	samples->squares += value * value;
}

static inline double pwfq_samples_mean(const struct pwfq_samples *samples)
{
	return samples->sum / samples->n;
}

static inline double pwfq_samples_variance(const struct pwfq_samples *samples)
{
	double mean = pwfq_samples_mean(samples);
	double variance = samples->squares / samples->n - mean * mean;

	return variance < 0 ? 0 : variance;
}

#endif
