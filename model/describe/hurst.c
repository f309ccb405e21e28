// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The Hurst parameter H by the wavelet method of Abry and Veitch. The mean square of the Haar
 * coefficients of the bytes in windows of 2^j bins grows as 2^(j (2H - 1)) once j is large. Single
 * packets and short flows add a constant to it, which bends the curve over many octaves, so the
 * law has such a floor wherever the data call for one. It is fitted from the finest octave at which
 * it explains all the coarser ones.
 */
#include <gsl/gsl_cdf.h>
#include <gsl/gsl_sf_psi.h>
#include <math.h>
#include <stdlib.h>

#include "describe/describe.h"

#define MAX_OCTAVES 20
#define MIN_PACKETS 256
#define MIN_COEFFICIENTS 4
#define MIN_FITTED_OCTAVES 4
/* No traffic follows the law more closely than this, in the logarithm of an octave's energy. */
#define MODEL_ERROR 0.02
/* A law is rejected when chance alone would fit worse less often than this. */
#define SIGNIFICANCE 0.01
#define HURST_STEP 0.0025
#define HURST_STEPS 400
#define Z_95 1.96

struct octave {
	double log_energy; /* unbiased */
	double weight;	   /* the inverse of its variance */
};

struct law {
	double hurst, ci;
	double misfit; /* chi-squared */
	int freedom;
};

static void fill_bins(const struct pwfq_timeline *timeline, double *bins, size_t n)
{
	const struct pwfq_trace *trace = timeline->trace;
	double per_s = n / timeline->span_s, skipped_s = 0;

	for (size_t i = 0; i < trace->n_packets; i++) {
		int64_t bin;

		skipped_s += pwfq_timeline_skip_s(timeline, i);
		bin = (trace->packets[i].time_s - skipped_s) * per_s;
		bins[bin < (int64_t)n ? (size_t)bin : n - 1] += trace->packets[i].bytes;
	}
}

/*
 * One step of the Haar transform, which leaves @n sums. The energy counts as a chi-squared variable
 * with fewer degrees of freedom than @n where the coefficients have heavy tails.
 */
static bool next_octave(double *bins, size_t n, struct octave *octave)
{
	double squares = 0, fourths = 0, half_freedom;

	for (size_t i = 0; i < n; i++) {
		double square = pow(bins[2 * i] - bins[2 * i + 1], 2) / 2;

		bins[i] = (bins[2 * i] + bins[2 * i + 1]) / M_SQRT2;
		squares += square;
		fourths += square * square;
	}
	if (!(squares > 0))
		return false;
	half_freedom = n / fmax(2, n * fourths / (squares * squares) - 1);
	octave->log_energy = log(squares / n) + log(half_freedom) - gsl_sf_psi(half_freedom);
	octave->weight = 1 / (gsl_sf_psi_1(half_freedom) + MODEL_ERROR * MODEL_ERROR);
	return true;
}

/* Weighted least squares of the logarithms of @energy, up to a common factor. */
static double misfit(const struct octave *octaves, const double *energy, int n)
{
	double weight = 0, sum = 0, squares = 0;

	for (int j = 0; j < n; j++) {
		double residual = octaves[j].log_energy - log(energy[j]);

		weight += octaves[j].weight;
		sum += octaves[j].weight * residual;
		squares += octaves[j].weight * residual * residual;
	}
	return squares - sum * sum / weight;
}

/* The power law alone is a straight line, of slope (2H - 1) ln 2. */
static struct law fit_line(const struct octave *octaves, int n)
{
	double weight = 0, centre = 0, spread = 0, slope = 0, energy[MAX_OCTAVES];

	for (int j = 0; j < n; j++) {
		weight += octaves[j].weight;
		centre += octaves[j].weight * j;
	}
	centre /= weight;
	for (int j = 0; j < n; j++) {
		spread += octaves[j].weight * (j - centre) * (j - centre);
		slope += octaves[j].weight * (j - centre) * octaves[j].log_energy;
	}
	slope /= spread;
	for (int j = 0; j < n; j++)
		energy[j] = exp(slope * j);
	return (struct law){
		.hurst = 0.5 + slope / (2 * M_LN2),
		.ci = Z_95 / (2 * M_LN2 * sqrt(spread)),
		.misfit = misfit(octaves, energy, n),
		.freedom = n - 2,
	};
}

/* The least misfit of 1 + r (2^(j (2H - 1)) - 1) over r, by golden section of its logarithm. */
static double floored_misfit(const struct octave *octaves, int n, double hurst)
{
	const double golden = (sqrt(5) - 1) / 2;
	double growth[MAX_OCTAVES], energy[MAX_OCTAVES], low = -20, high = 6, at[2] = { 0 };

	for (int j = 0; j < n; j++)
		growth[j] = exp2(j * (2 * hurst - 1)) - 1;
	while (high - low > 1e-3) {
		double inner[2] = { high - golden * (high - low), low + golden * (high - low) };

		for (int side = 0; side < 2; side++) {
			double r = exp(inner[side]);

			for (int j = 0; j < n; j++)
				energy[j] = 1 + r * growth[j];
			at[side] = misfit(octaves, energy, n);
		}
		if (at[0] < at[1])
			high = inner[1];
		else
			low = inner[0];
	}
	return fmin(at[0], at[1]);
}

/* The interval holds each H whose misfit is within Z_95 squared of the least. */
static struct law fit_floored(const struct octave *octaves, int n)
{
	struct law law = { .misfit = INFINITY, .freedom = n - 3 };
	double misfits[HURST_STEPS / 2];

	for (size_t i = 0; i < ARRAY_SIZE(misfits); i++) {
		misfits[i] = floored_misfit(octaves, n, 1 - i * HURST_STEP);
		if (misfits[i] < law.misfit) {
			law.misfit = misfits[i];
			law.hurst = 1 - i * HURST_STEP;
		}
	}
	for (size_t i = 0; i < ARRAY_SIZE(misfits); i++)
		if (misfits[i] <= law.misfit + Z_95 * Z_95)
			law.ci = fmax(law.ci, fabs(1 - i * HURST_STEP - law.hurst) + HURST_STEP);
	return law;
}

static bool is_chance(double misfit, int freedom)
{
	return gsl_cdf_chisq_Q(misfit, freedom) > SIGNIFICANCE;
}

static struct law fit_law(const struct octave *octaves, int n)
{
	for (;; octaves++, n--) {
		struct law law = fit_line(octaves, n), floored = fit_floored(octaves, n);

		if (n > MIN_FITTED_OCTAVES && !is_chance(law.misfit - floored.misfit, 1))
			law = floored;
		if (n > MIN_FITTED_OCTAVES && !is_chance(law.misfit, law.freedom))
			continue;
		law.ci *= sqrt(fmax(1, law.misfit / law.freedom));
		return law;
	}
}

enum pwfq_status pwfq_estimate_hurst(struct pwfq_context *ctx, const struct pwfq_timeline *timeline,
				     struct pwfq_description *description)
{
	size_t packets = timeline->trace->n_packets, n_bins;
	struct octave octaves[MAX_OCTAVES];
	struct law law;
	double *bins;
	int n = 0;

	if (packets < MIN_PACKETS)
		return PWFQ_OK;
	n_bins = (size_t)1 << (int)fmin(log2(packets), MAX_OCTAVES);
	bins = calloc(n_bins, sizeof(*bins));
	if (!bins)
		return pwfq_no_memory(ctx);
	fill_bins(timeline, bins, n_bins);
	/* Only periodic traffic has an octave with no energy, and the finer ones then say nothing.
	 */
	for (n_bins /= 2; n_bins >= MIN_COEFFICIENTS; n_bins /= 2)
		n = next_octave(bins, n_bins, &octaves[n]) ? n + 1 : 0;
	free(bins);
	if (n < MIN_FITTED_OCTAVES)
		return PWFQ_OK;
	law = fit_law(octaves, n);
	description->hurst = fmin(fmax(law.hurst, 0), 1);
	description->hurst_ci = fmin(law.ci, 1);
	return PWFQ_OK;
}
