// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The Hurst parameter H from the wavelet spectrum, after Abry and Veitch. The energy of the Haar
 * coefficients of the bytes in windows of 2^j bins grows as 2^(j (2H - 1)) once j is large.
 *
 * A straight line through the logarithms is not enough for packets: their own noise is a floor
 * under the energy, and it rises steeply until windows outlast the flows. Both bend the curve over
 * many octaves. So several laws are fitted, each from every octave upwards, and each votes for its
 * H by its likelihood. The spread of the votes thus includes the doubt about where the law starts.
 */
#include <gsl/gsl_sf_psi.h>
#include <math.h>
#include <stdlib.h>

#include "describe/describe.h"
#include "describe/memory.h"

#define MAX_OCTAVES 20
#define MIN_PACKETS 256
#define MIN_COEFFICIENTS 4
#define MIN_FITTED_OCTAVES 4
/* No traffic follows a law more closely than this, in the logarithm of an octave's energy. */
#define MODEL_ERROR 0.03
/* Real traffic has a mechanism at many time scales, and winds about the line by this much. */
#define ROUGH_ERROR 0.2
#define Z_95 1.96

/* Costs are minus twice the logarithm of a likelihood, as chi-squared is. */
#define COST_OF_OCTAVE 5.0 /* left unexplained */
#define COST_OF_FLOWS 12.0 /* their floor and their length */
#define COST_OF_SHORT_RANGE 6.0
#define COST_NEGLIGIBLE 14.0

#define HURST_STEPS 25
#define LIVES_PER_OCTAVE 2
#define NEWTON_STEPS 3

struct octave {
	double energy, log_energy; /* the logarithm is unbiased */
	double weight;		   /* the inverse of its variance */
};

struct spectrum {
	int n;
	struct octave octaves[MAX_OCTAVES];
};

/* The sums are relative to the weight of the cheapest vote. */
struct votes {
	double least_cost;
	double weight, sum, squares;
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
	octave->energy = exp(octave->log_energy);
	octave->weight = 1 / (gsl_sf_psi_1(half_freedom) + MODEL_ERROR * MODEL_ERROR);
	return true;
}

static void vote(struct votes *votes, double cost, double hurst, double variance)
{
	double weight;

	if (!isfinite(cost))
		return;
	if (cost < votes->least_cost) {
		double fade = exp((cost - votes->least_cost) / 2);

		*votes = (struct votes){ cost, fade * votes->weight, fade * votes->sum,
					 fade * votes->squares };
	}
	weight = exp((votes->least_cost - cost) / 2);
	votes->weight += weight;
	votes->sum += weight * hurst;
	votes->squares += weight * (hurst * hurst + variance);
}

/* The power law alone, from octave @first upwards: a line of slope (2H - 1) ln 2. */
static void vote_for_line(struct votes *votes, const struct spectrum *spectrum, int first,
			  double cost)
{
	double weight = 0, centre = 0, level = 0, spread = 0, slope = 0, hurst, variance;
	const struct octave *octaves = spectrum->octaves;

	for (int j = first; j < spectrum->n; j++) {
		weight += octaves[j].weight;
		centre += octaves[j].weight * j;
		level += octaves[j].weight * octaves[j].log_energy;
	}
	centre /= weight;
	level /= weight;
	for (int j = first; j < spectrum->n; j++) {
		spread += octaves[j].weight * (j - centre) * (j - centre);
		slope += octaves[j].weight * (j - centre) * octaves[j].log_energy;
	}
	slope /= spread;
	for (int j = first; j < spectrum->n; j++)
		cost += octaves[j].weight *
			pow(octaves[j].log_energy - level - slope * (j - centre), 2);
	hurst = 0.5 + slope / (2 * M_LN2);
	variance = 1 / (4 * M_LN2 * M_LN2 * spread);
	vote(votes, cost - log(2 * M_PI * variance), hurst, variance);
	/* Traffic with no memory at all is level throughout, and is as likely as any other. */
	if (!first)
		vote(votes, cost + slope * slope * spread, hurst, variance);
}

/* The least chi-squared of noise + scale * @shape, neither negative, by Gauss-Newton steps. */
static double floored_misfit(const struct octave *octaves, const double *shape, int n)
{
	double noise = 0, scale = 0, misfit = 0;

	for (int step = 0; step <= NEWTON_STEPS; step++) {
		/* The normal equations, in the slopes a by noise and b by scale, and the aim y. */
		double aa = 0, ab = 0, bb = 0, ay = 0, by = 0;

		misfit = 0;
		for (int j = 0; j < n; j++) {
			double energy = step ? noise + scale * shape[j] : octaves[j].energy;
			double residual = step ? octaves[j].log_energy - log(energy) : 0;
			double a = 1 / energy, b = shape[j] * a, weight = octaves[j].weight;
			double y = residual > -0.9 ? 1 + residual : 0.1;

			misfit += weight * residual * residual;
			aa += weight * a * a;
			ab += weight * a * b;
			bb += weight * b * b;
			ay += weight * a * y;
			by += weight * b * y;
		}
		noise = fmax((ay * bb - by * ab) / (aa * bb - ab * ab), 0);
		scale = (by - noise * ab) / bb;
		if (!(scale > 0))
			return INFINITY;
	}
	return misfit;
}

/* Flows whose lives, in bins, are Pareto of shape 3 - 2H; or exponential, for an H of 0.5. */
static void vote_for_flows(struct votes *votes, const struct spectrum *spectrum, double life,
			   double hurst)
{
	const double step = 0.5 / HURST_STEPS;
	double cost = COST_OF_FLOWS + (hurst > 0.5 ? -2 * log(step) : COST_OF_SHORT_RANGE);
	double shape[MAX_OCTAVES + 1] = { 0 };
	int n = spectrum->n;

	if (cost > votes->least_cost + COST_NEGLIGIBLE)
		return;
	for (int j = 0; j <= n; j++)
		shape[j] = hurst > 0.5 ? pwfq_pareto_memory(life, 3 - 2 * hurst, 1 << j) :
					 pwfq_exp_memory(life, 1 << j);
	/* The energy is twice the dispersion in one window, less that in two together. */
	for (int j = 0; j < n; j++)
		shape[j] = 2 * shape[j] - shape[j + 1];
	for (int first = 0;
	     first <= n - MIN_FITTED_OCTAVES && cost <= votes->least_cost + COST_NEGLIGIBLE;
	     first++) {
		vote(votes,
		     cost + floored_misfit(spectrum->octaves + first, shape + first, n - first),
		     hurst, step * step / 12);
		cost += COST_OF_OCTAVE;
	}
}

static struct votes poll_laws(const struct spectrum *spectrum)
{
	struct votes votes = { .least_cost = INFINITY };
	struct spectrum rough = *spectrum;
	double rough_cost = 0;

	for (int first = spectrum->n - 1; first >= 0; first--) {
		struct octave *octave = &rough.octaves[first];

		octave->weight = 1 / (1 / octave->weight + ROUGH_ERROR * ROUGH_ERROR);
		rough_cost += log(spectrum->octaves[first].weight / octave->weight);
		if (spectrum->n - first < MIN_FITTED_OCTAVES)
			continue;
		vote_for_line(&votes, spectrum, first, first * COST_OF_OCTAVE);
		vote_for_line(&votes, &rough, first, first * COST_OF_OCTAVE + rough_cost);
	}
	for (int i = -2 * LIVES_PER_OCTAVE; i < (spectrum->n - 3) * LIVES_PER_OCTAVE; i++) {
		double life = exp2((double)i / LIVES_PER_OCTAVE);

		vote_for_flows(&votes, spectrum, life, 0.5);
		for (int step = 0; step < HURST_STEPS; step++)
			vote_for_flows(&votes, spectrum, life,
				       0.5 + 0.5 * (step + 0.5) / HURST_STEPS);
	}
	return votes;
}

enum pwfq_status pwfq_estimate_hurst(struct pwfq_context *ctx, const struct pwfq_timeline *timeline,
				     struct pwfq_description *description)
{
	size_t packets = timeline->trace->n_packets, n_bins;
	struct spectrum spectrum = { 0 };
	struct votes votes;
	double *bins, hurst;

	if (packets < MIN_PACKETS)
		return PWFQ_OK;
	n_bins = (size_t)1 << (int)fmin(log2(packets), MAX_OCTAVES);
	bins = calloc(n_bins, sizeof(*bins));
	if (!bins)
		return pwfq_no_memory(ctx);
	fill_bins(timeline, bins, n_bins);
	/* Only periodic traffic has an octave with no energy, and finer ones then say nothing. */
	for (n_bins /= 2; n_bins >= MIN_COEFFICIENTS; n_bins /= 2)
		if (!next_octave(bins, n_bins, &spectrum.octaves[spectrum.n++]))
			spectrum.n = 0;
	free(bins);
	if (spectrum.n < MIN_FITTED_OCTAVES)
		return PWFQ_OK;
	votes = poll_laws(&spectrum);
	hurst = votes.sum / votes.weight;
	description->hurst = fmin(fmax(hurst, 0), 1);
	description->hurst_ci = fmin(Z_95 * sqrt(votes.squares / votes.weight - hurst * hurst), 1);
	return PWFQ_OK;
}
