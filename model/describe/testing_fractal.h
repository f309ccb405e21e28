/* SPDX-License-Identifier: GPL-2.0-or-later */
/* For tests: traffic whose Hurst parameter is known. */
#ifndef PWFQ_DESCRIBE_TESTING_FRACTAL_H
#define PWFQ_DESCRIBE_TESTING_FRACTAL_H

#include <pwfq.h>

/* Each gives about @n packets. Poisson packets whose rate is fractional Gaussian noise: */
struct pwfq_trace *fractal_rate(double hurst, size_t n, uint64_t seed);
/* Packets whose count in each slot of time is such noise: */
struct pwfq_trace *fractal_counts(double hurst, size_t n, uint64_t seed);
/* The self-similar source: */
struct pwfq_trace *fractal_flows(double hurst, size_t n, uint64_t seed);
/* Many on-off sources with Pareto periods: */
struct pwfq_trace *fractal_onoff(double hurst, size_t n, uint64_t seed);
/* The same with Pareto off periods too: */
struct pwfq_trace *fractal_pauses(double hurst, size_t n, uint64_t seed);

#endif
