// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdarg.h>
#include <stdio.h>

#include <gsl/gsl_cdf.h>

#include "common/format.h"
#include "daemon/compare/traffic.h"

/* Arrivals pass for Poisson unless a statistic is off by this much, beyond what chance gives. */
#define POISSON_MARGIN 0.05
#define POISSON_CHANCE 1e-3
#define POISSON_SIGMAS 4
#define LEAST_SCALE_WINDOWS 8

void traffic_explain(struct view_comparison *out, enum view_model model, const char *format, ...)
{
	va_list args;

	out->model = model;
	va_start(args, format);
	vsnprintf(out->model_reason, sizeof(out->model_reason), format, args);
	va_end(args);
}

/* A mix of the histogram's buckets, neighbours joined if need be, stretched to the true mean. */
static void sizes_from_histogram(const struct class_demand *demand, struct pwfq_size *size)
{
	size_t filled = 0, seen = 0;
	double count = 0, bytes = 0;

	*size = (struct pwfq_size){ .kind = PWFQ_SIZE_MIX };
	for (uint32_t i = 0; i < TC_PWFQ_SIZE_BUCKETS; i++)
		filled += demand->sizes[i] > 0;
	size->n = filled < TRAFFIC_MOST_SIZES ? filled : TRAFFIC_MOST_SIZES;
	for (uint32_t i = 0; i < TC_PWFQ_SIZE_BUCKETS && seen < filled; i++) {
		double middle = fmax(1,
				     (tc_pwfq_size_floor(i) + tc_pwfq_size_floor(i + 1) - 1) / 2.0);
		size_t slot = seen * size->n / filled;

		size->share[slot] += demand->sizes[i];
		size->bytes[slot] += demand->sizes[i] * middle;
		count += demand->sizes[i];
		bytes += demand->sizes[i] * middle;
		seen += demand->sizes[i] > 0;
	}
	for (size_t i = 0; i < size->n; i++) {
		double stretch = (demand->bytes / demand->packets) / (bytes / count);

		size->bytes[i] = fmax(1, size->bytes[i] / size->share[i] * stretch);
		size->share[i] /= count;
	}
}

static const char *why_unseen(enum snapshot_ring ring)
{
	switch (ring) {
	case SNAPSHOT_RING_OFF:
		return "the collector was told not to record arrivals";
	case SNAPSHOT_RING_DENIED:
		return "reading arrivals needs CAP_NET_ADMIN";
	case SNAPSHOT_RING_FAILED:
		return "the kernel's ring of arrivals could not be read";
	default:
		return "too few arrivals were seen to fit a model";
	}
}

enum pwfq_status traffic_poisson(struct pwfq_context *ctx, const struct demand *demand,
				 size_t index, struct pwfq_class *cls)
{
	const struct class_demand *own = &demand->classes[index];
	struct pwfq_source source = { .kind = PWFQ_SOURCE_POISSON };

	if (own->packets == 0)
		return PWFQ_OK;
	sizes_from_histogram(own, &cls->size);
	cls->backlogged = own->backlogged;
	source.rate_pps = own->packets / own->span_s;
	return cls->backlogged ? PWFQ_OK : pwfq_class_add_source(ctx, cls, &source);
}

void traffic_explain_poisson(const struct demand *demand, size_t index, struct view_comparison *out)
{
	if (demand->classes[index].packets == 0)
		traffic_explain(out, VIEW_MODEL_NONE, "no packets arrived");
	else if (demand->classes[index].backlogged)
		traffic_explain(
			out, VIEW_MODEL_BACKLOGGED,
			"it keeps its queue full and sends at the pace of the link, as TCP does");
	else
		traffic_explain(out, VIEW_MODEL_POISSON, "%s", why_unseen(demand->arrivals.ring));
}

/* The largest correlation of a packet's size with the size before it and the gaps around it. */
static double size_correlation(const struct pwfq_trace *trace,
			       const struct pwfq_description *traffic)
{
	double with_size = 0, with_gap_before = 0, with_gap_after = 0;

	if (!(traffic->size_stddev > 0))
		return 0;
	for (size_t i = 1; i < trace->n_packets; i++) {
		const struct pwfq_packet *packet = &trace->packets[i];
		double size = (packet->bytes - traffic->size_mean) / traffic->size_stddev;
		double last = (packet[-1].bytes - traffic->size_mean) / traffic->size_stddev;
		double gap = (packet->time_s - packet[-1].time_s) * traffic->rate_pps - 1;

		with_size += size * last;
		with_gap_before += size * gap;
		with_gap_after += last * gap;
	}
	return fmax(fabs(with_size), fmax(fabs(with_gap_before), fabs(with_gap_after))) /
	       trace->n_packets;
}

/* Over k + 1 windows of Poisson arrivals, k times the dispersion is chi-squared with k degrees. */
static bool scale_looks_poisson(const struct pwfq_scale *scale, double duration_s)
{
	double k = floor(duration_s / scale->window_s) - 1;

	if (k < LEAST_SCALE_WINDOWS || fabs(scale->dispersion - 1) <= POISSON_MARGIN ||
	    isnan(scale->dispersion))
		return true;
	/* Wilson and Hilferty: the cube root of chi-squared over k is close to normal. */
	return fabs(cbrt(scale->dispersion) - 1 + 2 / (9 * k)) <
	       gsl_cdf_ugaussian_Qinv(POISSON_CHANCE / 2) * sqrt(2 / (9 * k));
}

static bool looks_poisson(const struct pwfq_trace *trace, const struct pwfq_description *traffic)
{
	double allowed = fmax(POISSON_MARGIN, POISSON_SIGMAS / sqrt(trace->n_packets));

	for (size_t i = 0; i < traffic->n_scales; i++)
		if (!scale_looks_poisson(&traffic->scales[i], traffic->duration_s))
			return false;
	return fabs(traffic->gap_cv - 1) <= allowed && size_correlation(trace, traffic) <= allowed;
}

/* The model runs at the rate that the counters give, which matters if arrivals were missed. */
static enum pwfq_status fit(struct pwfq_context *ctx, const struct class_demand *own,
			    const struct pwfq_trace *trace, struct view_comparison *out,
			    struct pwfq_source *source)
{
	struct pwfq_fitted_summary summary;
	enum pwfq_status status;

	*source = (struct pwfq_source){ .kind = PWFQ_SOURCE_FITTED };
	status = pwfq_fit(ctx, trace, &source->fitted);
	if (status)
		return status;
	summary = pwfq_fitted_summary(source->fitted);
	source->scale = own->bytes / own->span_s / (summary.rate_pps * summary.size_mean);
	traffic_explain(
		out, VIEW_MODEL_FITTED,
		"arrivals are not Poisson (gaps vary by %s of their mean); %zu states fitted to %zu of %.0f packets",
		format_fraction(out->traffic.gap_cv).text, summary.states, summary.packets,
		fmax(own->packets, summary.packets));
	return PWFQ_OK;
}

static enum pwfq_status choose(struct pwfq_context *ctx, const struct class_demand *own,
			       const struct pwfq_trace *trace, struct pwfq_class *cls,
			       struct view_comparison *out, struct pwfq_source *source)
{
	enum pwfq_status status = pwfq_describe(ctx, trace, &out->traffic);

	if (!status)
		status = pwfq_fit_sizes(ctx, trace, TRAFFIC_MOST_SIZES, &cls->size);
	if (status || own->backlogged)
		return status;
	out->passes_for_poisson = looks_poisson(trace, &out->traffic);
	if (!out->passes_for_poisson)
		return fit(ctx, own, trace, out, source);
	traffic_explain(out, VIEW_MODEL_POISSON, "arrivals look Poisson at every time scale");
	return PWFQ_OK;
}

enum pwfq_status traffic_fit(struct pwfq_context *ctx, const struct demand *demand, size_t index,
			     struct pwfq_class *cls, struct view_comparison *out,
			     struct pwfq_source *source)
{
	struct pwfq_trace *trace;
	enum pwfq_status status;

	if (demand->classes[index].packets == 0)
		return PWFQ_OK;
	status = arrivals_trace(ctx, &demand->arrivals, index, 0, (struct pwfq_packet){ 0 },
				&trace);
	if (trace && trace->n_packets >= TRAFFIC_LEAST_TO_FIT)
		status = choose(ctx, &demand->classes[index], trace, cls, out, source);
	pwfq_trace_free(trace);
	return status;
}
