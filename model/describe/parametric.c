// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The papers' sources, fitted to a trace. Each keeps the mean rate, and follows the index of
 * dispersion for counts I(t) as closely as its form allows. For Poisson packets at a random rate of
 * mean m and variance v, I(t) is 1 plus v / m times the memory of memory.h.
 */
#include <math.h>

#include "describe/curve.h"
#include "describe/describe.h"
#include "describe/memory.h"
#include "source/source.h"

#define MIN_SCALES 4
/* The range of v / m, a rate of packets, relative to m. */
#define LEAST_SWING 1e-6
#define MOST_SWING 1e5
/* Flows that mostly send nothing fit no better, and take too long to generate. */
#define LEAST_FLOW_PACKETS 0.05
#define LEAST_HURST 0.505
#define MOST_HURST 0.975
/* With more on-off sources than this, their number makes no difference. */
#define MOST_SOURCES 1000
/* The user is told of a fit that typically misses the dispersion by more than this factor. */
#define POOR_FIT 1.5

enum {
	SWING_PPS, /* v / m */
	MEMORY_S,  /* a mean life, or the least of a Pareto one */
	SHAPE,	   /* of that Pareto life */
	APPS_PER_USER = SHAPE,
	USER_STAY, /* in mean lives of an application */
};

struct evidence {
	struct pwfq_timeline timeline;
	struct pwfq_description traffic;
};

/* The swing is also the rate of one flow, application or on period. */
static double flow_pps(const double *x)
{
	return fmax(x[SWING_PPS], LEAST_FLOW_PACKETS / x[MEMORY_S]);
}

static double mmpp_dispersion(const double *x, double t)
{
	return 1 + x[SWING_PPS] * pwfq_exp_memory(x[MEMORY_S], t);
}

static double selfsimilar_dispersion(const double *x, double t)
{
	return 1 + flow_pps(x) * pwfq_pareto_memory(x[MEMORY_S], x[SHAPE], t);
}

/* Applications are an infinite-server queue, fed in proportion to another: that of the users. */
static double hap_dispersion(const double *x, double t)
{
	double stay = x[USER_STAY], apps_s = pwfq_exp_memory(x[MEMORY_S], t);
	double users_s = pwfq_exp_memory(stay * x[MEMORY_S], t);

	return 1 + flow_pps(x) * (apps_s + x[APPS_PER_USER] * stay / (stay * stay - 1) *
						   (stay * users_s - apps_s));
}

/* Even packets add no noise of their own, in windows that hold a few of them. */
static double exp_onoff_dispersion(const double *x, double t)
{
	return flow_pps(x) * pwfq_exp_memory(x[MEMORY_S], t);
}

static double pareto_onoff_dispersion(const double *x, double t)
{
	return selfsimilar_dispersion(x, t) - 1;
}

static struct pwfq_curve curve_of(const struct pwfq_description *traffic,
				  double (*dispersion)(const double *x, double t))
{
	return (struct pwfq_curve){
		.dispersion = dispersion,
		.settling = 1,
		.n = 2,
		.least = { LEAST_SWING * traffic->rate_pps, traffic->scales[0].window_s / 10 },
		.most = { MOST_SWING * traffic->rate_pps, traffic->duration_s / 10 },
	};
}

/*
 * The Pareto shape follows from the Hurst parameter, where there is one. Left to the dispersion it
 * would come out too light, since a run mostly lacks its share of the longest periods.
 */
static struct pwfq_curve pareto_curve_of(const struct pwfq_description *traffic,
					 double (*dispersion)(const double *x, double t))
{
	struct pwfq_curve curve = curve_of(traffic, dispersion);

	curve.n = 3;
	curve.least[SHAPE] = 3 - 2 * fmax(fmin(traffic->hurst, MOST_HURST), LEAST_HURST);
	curve.most[SHAPE] = 3 - 2 * fmin(fmax(traffic->hurst, LEAST_HURST), MOST_HURST);
	curve.settling = curve.most[SHAPE] - 1;
	return curve;
}

/*
 * The third central moment of a rate that switches between two values and forgets in @tau, from the
 * counts in windows about that long (Heffes and Lucantoni). @poisson takes out the packets' noise.
 */
static double rate_third_moment(const struct evidence *evidence, double tau, bool poisson)
{
	const struct pwfq_description *traffic = &evidence->traffic;
	double window_s = fmin(fmax(tau, 4 / traffic->rate_pps),
			       traffic->scales[traffic->n_scales - 1].window_s);
	struct pwfq_counts counts = pwfq_count_windows(&evidence->timeline, window_s);
	double third = counts.third - (poisson ? 3 * counts.variance - 2 * counts.mean : 0);
	double x = window_s / tau;

	return third / (6 * pow(tau, 3) * (x * (1 + exp(-x)) + 2 * expm1(-x)));
}

/* Each of these fills a source, and returns the misfit of its dispersion, or 0 if it has none. */

static double fit_poisson(const struct evidence *evidence, struct pwfq_source *source)
{
	source->kind = PWFQ_SOURCE_POISSON;
	source->rate_pps = evidence->traffic.rate_pps;
	return 0;
}

static double fit_ge(const struct evidence *evidence, struct pwfq_source *source)
{
	source->kind = PWFQ_SOURCE_GE;
	source->ge = (struct pwfq_ge){ evidence->traffic.rate_pps,
				       fmax(1, pow(evidence->traffic.gap_cv, 2)) };
	return 0;
}

static double fit_mmpp(const struct evidence *evidence, struct pwfq_source *source)
{
	const struct pwfq_curve curve = curve_of(&evidence->traffic, mmpp_dispersion);
	double x[PWFQ_MAX_UNKNOWNS], misfit = pwfq_fit_curve(&curve, &evidence->traffic, x);
	double mean = evidence->traffic.rate_pps, deviation = sqrt(x[SWING_PPS] * mean);
	double skew = rate_third_moment(evidence, x[MEMORY_S], true) / pow(deviation, 3);
	/* The high rate is this many deviations above the mean; the low one, its inverse below. */
	double up = fmax(exp(asinh(fmin(fmax(skew, -100), 100) / 2)), deviation / mean);
	double rates[2] = { fmax(mean - deviation / up, 0), mean + deviation * up };
	double p_high = 1 / (1 + up * up), leave[2] = { p_high, 1 - p_high };

	source->kind = PWFQ_SOURCE_MMPP;
	source->map.phases = 2;
	for (int i = 0; i < 2; i++) {
		source->map.d1[i][i] = rates[i];
		source->map.d0[i][!i] = leave[i] / x[MEMORY_S];
		source->map.d0[i][i] = -rates[i] - source->map.d0[i][!i];
	}
	return misfit;
}

static double fit_selfsimilar(const struct evidence *evidence, struct pwfq_source *source)
{
	const struct pwfq_curve curve = pareto_curve_of(&evidence->traffic, selfsimilar_dispersion);
	double x[PWFQ_MAX_UNKNOWNS], misfit = pwfq_fit_curve(&curve, &evidence->traffic, x);
	double life_s = x[MEMORY_S] * x[SHAPE] / (x[SHAPE] - 1);

	source->kind = PWFQ_SOURCE_SELFSIMILAR;
	source->selfsimilar = (struct pwfq_selfsimilar){
		.flows_per_s = evidence->traffic.rate_pps / (flow_pps(x) * life_s),
		.flow_pps = flow_pps(x),
		.hurst = (3 - x[SHAPE]) / 2,
		.flow_min_s = x[MEMORY_S],
	};
	return misfit;
}

/*
 * N sources of peak r, each on with chance p, have a rate of mean N p r, variance (1 - p) r times
 * that, and third moment (1 - 2 p) r times the variance. The on periods are Pareto if that fits
 * better.
 */
static double fit_onoff(const struct evidence *evidence, struct pwfq_source *source)
{
	const struct pwfq_description *traffic = &evidence->traffic;
	struct pwfq_curve light = curve_of(traffic, exp_onoff_dispersion);
	struct pwfq_curve heavy = pareto_curve_of(traffic, pareto_onoff_dispersion);
	double x[PWFQ_MAX_UNKNOWNS], y[PWFQ_MAX_UNKNOWNS], mean = traffic->rate_pps;
	double misfit, heavy_misfit, swing_pps, lean, count, peak_pps, p_on, on_s, shape = 0;

	light.shortest_s = heavy.shortest_s =
		fmin(4 / mean, traffic->scales[traffic->n_scales - MIN_SCALES].window_s);
	misfit = pwfq_fit_curve(&light, traffic, x);
	heavy_misfit = pwfq_fit_curve(&heavy, traffic, y);
	swing_pps = flow_pps(x);
	lean = rate_third_moment(evidence, x[MEMORY_S], false) / (mean * pow(swing_pps, 2));
	count = lean < 1 ? mean / (swing_pps * (1 - lean)) : MOST_SOURCES;
	count = fmin(fmax(round(count), 1), MOST_SOURCES);
	on_s = x[MEMORY_S];
	if (heavy_misfit < misfit && traffic->hurst - traffic->hurst_ci > 0.5) {
		misfit = heavy_misfit;
		shape = y[SHAPE];
		on_s = y[MEMORY_S] * shape / (shape - 1);
		swing_pps = flow_pps(y);
	}
	peak_pps = swing_pps + mean / count;
	p_on = mean / (count * peak_pps);
	source->kind = PWFQ_SOURCE_ONOFF;
	source->onoff = (struct pwfq_onoff){
		.peak_bps = 8 * traffic->size_mean * peak_pps,
		.on_mean_s = on_s / (1 - p_on),
		.off_mean_s = on_s / p_on,
		.on_shape = shape,
		.count = count,
	};
	return misfit;
}

static double fit_hap(const struct evidence *evidence, struct pwfq_source *source)
{
	struct pwfq_curve curve = curve_of(&evidence->traffic, hap_dispersion);
	double x[PWFQ_MAX_UNKNOWNS], misfit, stay_s, users;

	curve.n = 4;
	curve.least[SWING_PPS] = 1e-4 * evidence->traffic.rate_pps;
	curve.least[APPS_PER_USER] = 0.01;
	curve.most[APPS_PER_USER] = 100;
	curve.least[USER_STAY] = 2;
	curve.most[USER_STAY] = 1e4;
	misfit = pwfq_fit_curve(&curve, &evidence->traffic, x);
	stay_s = x[USER_STAY] * x[MEMORY_S];
	users = evidence->traffic.rate_pps / (flow_pps(x) * x[APPS_PER_USER]);
	source->kind = PWFQ_SOURCE_HAP;
	source->hap = (struct pwfq_hap){
		.levels = 3,
		.user_arrival = users / stay_s,
		.user_departure = 1 / stay_s,
		.n_apps = 1,
		.apps = { { .types = 1,
			    .arrival = x[APPS_PER_USER] / x[MEMORY_S],
			    .departure = 1 / x[MEMORY_S],
			    .message_rate = flow_pps(x) } },
	};
	return misfit;
}

static const struct {
	const char *name;
	double (*fit)(const struct evidence *evidence, struct pwfq_source *source);
	size_t min_scales;
} fitters[] = {
	{ "poisson", fit_poisson, 0 },	    { "ge", fit_ge, 0 },
	{ "mmpp", fit_mmpp, MIN_SCALES },   { "selfsimilar", fit_selfsimilar, MIN_SCALES },
	{ "onoff", fit_onoff, MIN_SCALES }, { "hap", fit_hap, MIN_SCALES },
};

enum pwfq_status pwfq_fit_source(struct pwfq_context *ctx, const struct pwfq_trace *trace,
				 const char *kind, struct pwfq_source *source,
				 char line[PWFQ_MESSAGE_SIZE])
{
	struct evidence evidence = { .timeline = pwfq_timeline_of(trace) };
	const char *names[ARRAY_SIZE(fitters)];
	struct pwfq_source fitted = { 0 };
	enum pwfq_status status;
	size_t index;
	double factor;

	for (size_t i = 0; i < ARRAY_SIZE(fitters); i++)
		names[i] = fitters[i].name;
	status = pwfq_parse_choice(ctx, kind, "source to fit", names, ARRAY_SIZE(names), &index);
	if (status || (status = pwfq_describe(ctx, trace, &evidence.traffic)))
		return status;
	if (isnan(evidence.traffic.rate_pps) ||
	    evidence.traffic.n_scales < fitters[index].min_scales)
		return pwfq_fail(ctx, PWFQ_INVALID,
				 "too few packets to fit %s arrivals: %zu in %g s", names[index],
				 trace->n_packets, evidence.traffic.duration_s);
	factor = exp(fitters[index].fit(&evidence, &fitted));
	status = pwfq_source_check(ctx, &fitted);
	if (status) {
		pwfq_error_place(ctx, "this trace gives no valid source");
		return status;
	}
	if (factor > POOR_FIT)
		pwfq_warn(
			ctx,
			"%s arrivals fit this trace poorly: their dispersion is typically off by a factor of %.2g",
			names[index], factor);
	*source = fitted;
	pwfq_source_format(source, line);
	return PWFQ_OK;
}
