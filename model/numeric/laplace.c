// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The Fourier-series method of Abate and Whitt, with one series for each octave T/2 < t <= T:
 *
 *	P[wait > t] = exp(g t) / T * sum over k of Re(F(g + i k pi / T) exp(i k pi t / T))
 *
 * where F(s) = (1 - E[exp(-s wait)]) / s, and the term of k = 0 is halved. A smooth taper takes
 * the place of Euler summation, so that the series serves every t in its octave.
 */
#include <math.h>
#include <stdlib.h>

#include "numeric/laplace.h"
#include "numeric/tail.h"

/* g T. The series also picks up exp(-2 g T) times the tail at t + 2 T. */
#define DAMPING 6.0
#define TAPER_STEEPNESS 9.0
#define FIRST_TERMS 64
#define MAX_TERMS 1024
#define OCTAVES 96
#define MOMENT_POINTS 5
#define MEAN_TOLERANCE 1e-3

struct octave {
	size_t terms;
	double complex term[MAX_TERMS];
};

struct inversion {
	const struct pwfq_transform *transform;
	struct octave *octaves; /* centred on the mean */
	bool *failed;
};

static double complex tail_transform(const struct inversion *inv, double complex s)
{
	double complex value = *inv->failed ? NAN : inv->transform->at(inv->transform->law, s);

	*inv->failed = !isfinite(creal(value)) || !isfinite(cimag(value));
	return *inv->failed ? 0 : (1 - value) / s;
}

static void taper(size_t terms, const double complex *raw, struct octave *octave)
{
	octave->terms = terms;
	for (size_t k = 0; k < terms; k++)
		octave->term[k] = raw[k] * erfc(TAPER_STEEPNESS * ((double)k / terms - 0.5)) / 2;
	octave->term[0] /= 2;
}

/* At t = @x T. */
static double sum_series(const struct octave *octave, double x)
{
	double complex turn = cexp(I * M_PI * x), sum = 0;

	for (size_t k = octave->terms; k-- > 0;)
		sum = sum * turn + octave->term[k];
	return exp(DAMPING * x) * creal(sum);
}

static bool agree(const struct octave *a, const struct octave *b)
{
	for (int i = 9; i <= 16; i++) {
		double p = sum_series(a, i / 16.0);

		if (fabs(p - sum_series(b, i / 16.0)) > 2e-3 * fabs(p) + 0.03 * PWFQ_TAIL_END)
			return false;
	}
	return true;
}

/* Doubles the terms until that changes nothing. */
static void fill_octave(const struct inversion *inv, double end_s, struct octave *octave)
{
	double complex raw[MAX_TERMS];
	struct octave coarser;
	size_t k = 0;

	for (size_t terms = FIRST_TERMS; terms <= MAX_TERMS; terms *= 2) {
		for (; k < terms; k++)
			raw[k] = tail_transform(inv, (DAMPING + I * M_PI * k) / end_s) / end_s;
		taper(terms / 2, raw, &coarser);
		taper(terms, raw, octave);
		if (agree(octave, &coarser))
			break;
	}
}

static double p_longer(const void *law, double wait_s)
{
	const struct inversion *inv = law;
	int exponent;
	double x = frexp(wait_s / inv->transform->mean_s, &exponent);
	struct octave *octave;

	if (wait_s == 0 || exponent < -OCTAVES / 2)
		return inv->transform->p_waits;
	if (exponent >= OCTAVES / 2)
		return 0;
	octave = &inv->octaves[exponent + OCTAVES / 2];
	if (!octave->terms)
		fill_octave(inv, wait_s / x, octave);
	return fmin(fmax(sum_series(octave, x), 0), inv->transform->p_waits);
}

/*
 * -log(E[exp(-s wait)]) / s = mean - s variance / 2 + ..., read off the polynomial through its
 * values at h, 2 h, ... The logarithm keeps a variance that is small beside the mean's square.
 */
static void moments(const struct inversion *inv, double h, double *mean, double *variance)
{
	double f[MOMENT_POINTS], value = 0, slope = 0;

	for (int i = 0; i < MOMENT_POINTS; i++) {
		double s = (i + 1) * h;

		f[i] = -log1p(-s * creal(tail_transform(inv, s))) / s;
	}
	for (int order = 1; order < MOMENT_POINTS; order++)
		for (int i = MOMENT_POINTS - 1; i >= order; i--)
			f[i] = (f[i] - f[i - 1]) / order;
	for (int i = MOMENT_POINTS - 1; i >= 0; i--) {
		slope = value - (i + 1) * slope;
		value = f[i] - (i + 1) * value;
	}
	*mean = value;
	*variance = -2 * slope / h;
}

enum pwfq_status pwfq_transform_describe(struct pwfq_context *ctx,
					 const struct pwfq_transform *transform,
					 struct pwfq_class_result *cls)
{
	bool failed = false;
	struct inversion inv = { transform, calloc(OCTAVES, sizeof(*inv.octaves)), &failed };
	struct pwfq_tail tail = { p_longer, &inv, transform->mean_s / transform->p_waits };
	struct pwfq_class_result found = *cls;
	double mean, variance;

	if (!inv.octaves)
		return pwfq_no_memory(ctx);
	pwfq_tail_describe(&tail, &found);
	/* The step is small beside the rate at which the far tail decays. */
	moments(&inv, 0.05 / pwfq_tail_quantile(&tail, 1e-4 * transform->p_waits), &mean,
		&variance);
	/* Where all packets wait alike, rounding may leave the variance below zero. */
	found.value.wait_stddev = sqrt(fmax(variance, 0));
	if (!failed && fabs(mean / transform->mean_s - 1) < MEAN_TOLERANCE)
		*cls = found;
	free(inv.octaves);
	return PWFQ_OK;
}
