// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The Hurst parameter H from the wavelet spectrum, after Abry and Veitch. The energy of the Haar
 * coefficients of the bytes in windows of 2^j bins grows as 2^(j (2H - 1)) once j is large.
 *
 * A straight line through the logarithms is not enough for packets: their own noise is a floor
 * under the energy, and it rises steeply until windows outlast the flows. Both bend the curve over
 * many octaves. So lines and bent laws are fitted, each from every octave upwards, and each votes
 * for its H by its likelihood. The spread of the votes thus includes the doubt about the law.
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
#define MODEL_ERROR 0.015
/* Real traffic has a mechanism at many time scales, and winds about the line by this much. */
#define ROUGH_ERROR 0.2
#define ONE_SIZE 0.1 /* the most that sizes may vary, relative to their mean */
#define Z_95 1.96

/* Costs are minus twice the logarithm of a likelihood, as chi-squared is. */
#define COST_OF_OCTAVE 6.0 /* left unexplained */
#define COST_OF_NOISE 4.0  /* left to the packets' own noise */
#define COST_OF_BEND 9.0   /* for a law that has a floor and a time scale */
#define COST_OF_SHORT_RANGE 6.0

#define HURST_STEPS 25
#define SCALE_HALVINGS 4
#define NEWTON_STEPS 3

struct octave {
	double energy, log_energy; /* the logarithm is unbiased */
	double weight;		   /* the inverse of its variance */
};

struct spectrum {
	int n;
	bool one_size; /* of packet, or nearly */
	struct octave octaves[MAX_OCTAVES];
};

/* The energy by octave is some sum of two shapes, which depend on H and on a time scale in bins. */
struct shapes {
	double floor[MAX_OCTAVES], rise[MAX_OCTAVES];
};

struct law {
	double (*floor)(double scale, double hurst, double window);
	double (*rise)(double scale, double hurst, double window);
	bool needs_one_size;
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

/* Fits a sum of the shapes, neither negative, from octave @first up, by Gauss-Newton steps. */
static double fit_shapes(const struct spectrum *spectrum, const struct shapes *shapes, int first)
{
	double noise = 0, signal = 0, misfit = 0;

	for (int step = 0; step <= NEWTON_STEPS; step++) {
		/* The normal equations, in the slopes a by noise and b by signal, and the aim y. */
		double aa = 0, ab = 0, bb = 0, ay = 0, by = 0;

		misfit = 0;
		for (int j = first; j < spectrum->n; j++) {
			const struct octave *octave = &spectrum->octaves[j];
			double energy = step ? noise * shapes->floor[j] + signal * shapes->rise[j] :
					       octave->energy;
			double residual = step ? octave->log_energy - log(energy) : 0;
			double a = shapes->floor[j] / energy, b = shapes->rise[j] / energy;
			double y = residual > -0.9 ? 1 + residual : 0.1;

			misfit += octave->weight * residual * residual;
			aa += octave->weight * a * a;
			ab += octave->weight * a * b;
			bb += octave->weight * b * b;
			ay += octave->weight * a * y;
			by += octave->weight * b * y;
		}
		noise = fmax((ay * bb - by * ab) / (aa * bb - ab * ab), 0);
		signal = (by - noise * ab) / bb;
		if (!(signal > 0))
			return INFINITY;
	}
	/* The octaves below may differ only by the noise of evenly spaced packets, which fades. */
	for (int j = 0; j < first; j++) {
		double energy = noise * shapes->floor[j] + signal * shapes->rise[j];
		double most = energy + spectrum->octaves[0].energy;

		if (spectrum->octaves[j].energy < energy / (1 + ROUGH_ERROR) ||
		    spectrum->octaves[j].energy > most * (1 + ROUGH_ERROR))
			return INFINITY;
	}
	return misfit + first * COST_OF_NOISE;
}

/* The terms of the laws, as dispersions in a window. First, that of Poisson packets. */
static double poisson_noise(double scale, double hurst, double window)
{
	(void)scale;
	(void)hurst;
	(void)window;
	return 1;
}

/* Flows whose lives are Pareto of shape 3 - 2H; or exponential, for an H of 0.5. */
static double flows(double least_life, double hurst, double window)
{
	return hurst > 0.5 ? pwfq_pareto_memory(least_life, 3 - 2 * hurst, window) :
			     pwfq_exp_memory(least_life, window);
}

/*
 * Even streams of equal packets whose pauses are Pareto too, as of speech. They reach the power law
 * later, and from above. Mixed traffic can bend alike for other reasons, and would get too low an
 * H.
 */
static double alternation(double least_period, double hurst, double window)
{
	return hurst > 0.5 ? pwfq_alternation_memory(least_period, 3 - 2 * hurst, window) :
			     pwfq_exp_memory(least_period, window);
}

/*
 * A rate that holds for a slot at a time, and is fractional Gaussian noise. The variance over n
 * slots is n^2H, and a window that starts anywhere smooths that with a cubic B-spline.
 */
static double slots(double slot, double hurst, double window)
{
	double x = window / slot, whole = floor(x), variance = -1 / 3.0;

	if (x > 8)
		return (pow(x, 2 * hurst) + variance) / x;
	for (int i = -1; i <= 2; i++) {
		double far = 2 - fabs(whole + i - x), near = fmax(far - 1, 0);

		variance += pow(fabs(whole + i), 2 * hurst) *
			    (far * far * far - 4 * near * near * near) / 6;
	}
	return variance / x;
}

/* Where that noise sets each slot's count, the packets' own fades in longer windows. */
static double noise_within_slots(double slot, double hurst, double window)
{
	(void)hurst;
	return 1 - slots(slot, 0.5, window);
}

/* The energy is twice the dispersion in one window, less that in two together. */
static void fill_shape(double *shape, int n, double (*term)(double, double, double), double scale,
		       double hurst)
{
	double next = term(scale, hurst, 1);

	for (int j = 0; j < n; j++) {
		shape[j] = 2 * next;
		next = term(scale, hurst, 2 << j);
		shape[j] -= next;
	}
}

/* The law's cost from the best first octave, at a time scale of 2^@octave; @bound at most. */
static double cost_at(const struct spectrum *spectrum, const struct law *law, double hurst,
		      double octave, double bound)
{
	struct shapes shapes;

	fill_shape(shapes.floor, spectrum->n, law->floor, exp2(octave), hurst);
	fill_shape(shapes.rise, spectrum->n, law->rise, exp2(octave), hurst);
	for (int first = 0;
	     first <= spectrum->n - MIN_FITTED_OCTAVES && first * COST_OF_NOISE < bound; first++)
		bound = fmin(bound, fit_shapes(spectrum, &shapes, first));
	return bound;
}

/* Its least cost over the time scale: octave by octave, and then in ever finer steps. */
static double cost_of(const struct spectrum *spectrum, const struct law *law, double hurst)
{
	double least = INFINITY, best = 0;

	/* Counting up to 0 takes the whole octaves, and on from there a step to either side. */
	for (int i = 1 - spectrum->n; i < 2 * SCALE_HALVINGS; i++) {
		double octave = i < 0 ? i + spectrum->n - 3 : best + ldexp(i % 2 - 0.5, -(i / 2));
		double cost = cost_at(spectrum, law, hurst, octave, least);

		if (cost < least) {
			least = cost;
			best = octave;
		}
	}
	return least;
}

static void vote_for_bends(struct votes *votes, const struct spectrum *spectrum)
{
	static const struct law laws[] = {
		{ poisson_noise, flows, false },
		{ poisson_noise, slots, false },
		{ noise_within_slots, slots, false },
		{ noise_within_slots, alternation, true },
	};
	const double step = 0.5 / HURST_STEPS;

	for (const struct law *law = laws; law < laws + ARRAY_SIZE(laws); law++) {
		if (law->needs_one_size && !spectrum->one_size)
			continue;
		vote(votes, COST_OF_BEND + COST_OF_SHORT_RANGE + cost_of(spectrum, law, 0.5), 0.5,
		     step * step / 12);
		for (int i = 0; i < HURST_STEPS; i++) {
			double hurst = 0.5 + (i + 0.5) * step;

			vote(votes, COST_OF_BEND - 2 * log(step) + cost_of(spectrum, law, hurst),
			     hurst, step * step / 12);
		}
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
	vote_for_bends(&votes, spectrum);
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
	spectrum.one_size = description->size_stddev < ONE_SIZE * description->size_mean;
	votes = poll_laws(&spectrum);
	hurst = votes.sum / votes.weight;
	description->hurst = fmin(fmax(hurst, 0), 1);
	description->hurst_ci = fmin(Z_95 * sqrt(votes.squares / votes.weight - hurst * hurst), 1);
	return PWFQ_OK;
}
