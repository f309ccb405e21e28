// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "daemon/compare/senders.h"
#include "daemon/compare/traffic.h"
#include "daemon/window/settings.h"

/* Of a class's bytes. Less than this cannot move its queue much by reacting. */
#define LEAST_REACTING_SHARE 0.1
/* A class whose load moves by this share of the link has other senders, as when a download ends. */
#define MOST_LOAD_STEP 0.5
/* A flow that ends this near the end of what was observed may only have been cut off there. */
#define STILL_SENDING_S 1.0

enum pwfq_status out_of_memory(struct pwfq_context *ctx)
{
	snprintf(ctx->error, sizeof(ctx->error), "out of memory");
	return PWFQ_NO_MEMORY;
}

static bool traffic_is_alike(const struct view_window *earlier, const struct view_window *out)
{
	for (size_t i = 0; i < out->n_classes; i++) {
		double mean_bps = 0;

		for (size_t k = 0; k < earlier->n_recent; k++)
			mean_bps += earlier->classes[i].recent[k].offered_bps / earlier->n_recent;
		if (fabs(out->classes[i].offered_bps - mean_bps) > MOST_LOAD_STEP * out->rate_bps)
			return false;
	}
	return true;
}

/* How many of the latest recent windows of @earlier fit in beside @out. */
static size_t count_fitting(const struct view_window *earlier, size_t most_packets,
			    const struct view_window *out)
{
	size_t packets = out->excerpt->packets, n = 0;

	for (; n < earlier->n_recent && n < VIEW_MAX_RECENT - 1; n++) {
		const struct view_recent *recent = &earlier->recent[earlier->n_recent - 1 - n];

		packets += recent->excerpt->packets;
		if (packets > most_packets ||
		    out->time_s - recent->from_s > SENDERS_MOST_SPAN_S + out->duration_s / 2)
			break;
	}
	return n;
}

void senders_recall(const struct view_window *earlier, size_t most_packets, struct view_window *out)
{
	size_t kept = 0;

	if (!out->excerpt)
		return;
	if (earlier && traffic_is_alike(earlier, out))
		kept = count_fitting(earlier, fmin(most_packets, SENDERS_MOST_PACKETS), out);
	for (size_t k = 0; k < kept; k++) {
		size_t from = earlier->n_recent - kept + k;

		out->recent[k] = earlier->recent[from];
		excerpt_ref(out->recent[k].excerpt);
		for (size_t i = 0; i < out->n_classes; i++)
			out->classes[i].recent[k] = earlier->classes[i].recent[from];
	}
	out->recent[kept] = (struct view_recent){ .excerpt = excerpt_ref(out->excerpt),
						  .from_s = out->time_s - out->duration_s };
	for (size_t i = 0; i < out->n_classes; i++) {
		struct view_comparison *cls = &out->classes[i];

		cls->recent[kept] = (struct view_recent_class){
			.offered_bps = cls->offered_bps,
			.sent = cls->sent,
			.wait_mean = cls->measured.value.wait_mean,
		};
	}
	out->n_recent = kept + 1;
}

struct view_span senders_recent_span(const struct view_window *window)
{
	size_t n = window->n_recent;

	return (struct view_span){
		.first = window->sequence - (n ? n - 1 : 0),
		.last = window->sequence,
		.from_s = n ? window->recent[0].from_s : window->time_s - window->duration_s,
		.until_s = window->time_s,
	};
}

enum pwfq_status senders_learn(struct pwfq_context *ctx, struct passage *passage,
			       const struct view_class *classes, struct pwfq_senders *senders[])
{
	struct pwfq_scenario *settings = pwfq_scenario_new();
	struct pwfq_trace *traces[PWFQ_MAX_CLASSES];
	struct pwfq_learn_options options = { 0 };
	size_t n = passage->settings.n_classes;
	enum pwfq_status status;

	if (!settings)
		return out_of_memory(ctx);
	settings_apply(settings, &passage->settings, passage->settings.rate_bps);
	options.settings = settings->link.rate_bps > 0 ? settings : NULL;
	for (size_t i = 0; i < n; i++)
		options.rtt_s[i] = classes[i].rtt_s;

	status = arrivals_traces(ctx, &passage->demand.arrivals, n, traces);
	arrivals_clear(&passage->demand.arrivals);
	if (!status) {
		status = pwfq_learn(ctx, traces, n, &options, senders);
		for (size_t i = 0; i < n; i++)
			pwfq_trace_free(traces[i]);
	}
	pwfq_scenario_free(settings);
	return status;
}

enum pwfq_status senders_learn_recent(struct pwfq_context *ctx, const struct view_window *window,
				      const struct view_class *classes,
				      struct pwfq_senders *senders[])
{
	enum pwfq_status status = PWFQ_OK;
	struct passage passage = { 0 };

	for (size_t k = 0; k < window->n_recent && !status; k++) {
		const struct excerpt *excerpt = window->recent[k].excerpt;

		if (!passage_add(&passage, excerpt->bytes, excerpt->length))
			status = out_of_memory(ctx);
	}
	if (!status)
		status = senders_learn(ctx, &passage, classes, senders);
	passage_clear(&passage);
	return status;
}

bool senders_react(const struct pwfq_senders *senders)
{
	return senders && senders->transfers && senders->reacting_share >= LEAST_REACTING_SHARE;
}

bool senders_have_bulk_flow(const struct pwfq_senders *senders)
{
	const struct pwfq_transfers *list = senders->transfers;

	for (size_t i = 0; list && i < list->n_transfers; i++) {
		const struct pwfq_transfer *flow = &list->transfers[i];

		if (isinf(flow->bytes) && flow->sender.max_bps == 0 &&
		    (flow->duration_s == 0 ||
		     flow->start_s + flow->duration_s > list->duration_s - STILL_SENDING_S))
			return true;
	}
	return false;
}

void class_make_idle(struct pwfq_class *cls)
{
	pwfq_class_clear_sources(cls);
	cls->size = (struct pwfq_size){ .kind = PWFQ_SIZE_NONE };
	cls->backlogged = false;
}

static enum pwfq_status add_trace(struct pwfq_context *ctx, struct pwfq_trace *trace,
				  struct pwfq_class *cls)
{
	struct pwfq_source source = { .kind = PWFQ_SOURCE_TRACE, .trace = trace };

	return trace ? pwfq_class_add_source(ctx, cls, &source) : PWFQ_OK;
}

enum pwfq_status senders_to_solve(struct pwfq_context *ctx, const struct pwfq_senders *senders,
				  struct pwfq_class *cls)
{
	struct pwfq_source poisson = { .kind = PWFQ_SOURCE_POISSON };
	struct pwfq_trace *rest = senders->open_loop;
	enum pwfq_status status;

	class_make_idle(cls);
	status = pwfq_class_add_senders(ctx, cls, senders);
	if (status || !rest)
		return status;
	if (rest->n_packets >= TRAFFIC_LEAST_TO_FIT)
		return add_trace(ctx, rest, cls);
	poisson.rate_pps = rest->n_packets / senders->transfers->duration_s;
	return pwfq_fit_sizes(ctx, rest, TRAFFIC_MOST_SIZES, &cls->size) ?:
		       pwfq_class_add_source(ctx, cls, &poisson);
}

enum pwfq_status senders_to_simulate(struct pwfq_context *ctx, const struct pwfq_senders *senders,
				     bool backlogged, struct pwfq_class *cls)
{
	class_make_idle(cls);
	if (backlogged && !senders_react(senders) && senders->open_loop) {
		cls->backlogged = true;
		return pwfq_fit_sizes(ctx, senders->open_loop, TRAFFIC_MOST_SIZES, &cls->size);
	}
	return pwfq_class_add_senders(ctx, cls, senders) ?: add_trace(ctx, senders->open_loop, cls);
}

enum pwfq_status senders_scenario(struct pwfq_context *ctx, const struct view_window *window,
				  struct pwfq_senders *const senders[],
				  struct pwfq_scenario **scenario)
{
	enum pwfq_status status = PWFQ_OK;

	*scenario = pwfq_scenario_copy(window->scenario);
	if (!*scenario)
		return out_of_memory(ctx);
	for (size_t i = 0; i < window->n_classes && !status; i++) {
		struct pwfq_class *cls = &(*scenario)->classes[i];

		cls->n_targets = 0;
		status = senders_to_simulate(ctx, senders[i], cls->backlogged, cls);
	}
	if (status) {
		pwfq_scenario_free(*scenario);
		*scenario = NULL;
	}
	return status;
}
