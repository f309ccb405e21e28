// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/compare/senders.h"
#include "daemon/compare/trust.h"
#include "daemon/view/json.h"
#include "daemon/web/study_period.h"

/* About two million packets. The store thins a larger sample, and keeps its hardest windows. */
#define MOST_KEPT_BYTES ((size_t)16 << 20)
/* A doubt about a smaller share of a class's packets is not passed on. */
#define RARE_SHARE 0.1

static bool copy_recent(const struct view_window *window, size_t n, struct kept_windows *kept)
{
	kept->of = calloc(n + 1, sizeof(*kept->of));
	for (size_t k = window->n_recent - n; kept->of && k < window->n_recent; k++) {
		const struct view_recent *recent = &window->recent[k];
		double end_s = k + 1 < window->n_recent ? recent[1].from_s : window->time_s;
		uint8_t *bytes = malloc(recent->excerpt->length);

		if (!bytes)
			return false;
		kept->of[kept->n] = (struct kept_window){
			.time_s = end_s,
			.duration_s = end_s - recent->from_s,
			.weight = 1,
			.follows = kept->n > 0,
			.length = recent->excerpt->length,
			.bytes = memcpy(bytes, recent->excerpt->bytes, recent->excerpt->length),
		};
		kept->n++;
	}
	return kept->of;
}

/* Leaves out windows that cannot be read, and those from when there were other classes. */
static void sift(struct kept_windows *kept, size_t n_classes)
{
	bool gap = false;
	size_t n = 0;

	for (size_t k = 0; k < kept->n; k++) {
		struct kept_window window = kept->of[k];
		struct excerpt_summary summary;
		bool fit = excerpt_summarise(window.bytes, window.length, &summary) &&
			   summary.n_classes == n_classes && window.duration_s > 0;

		window.follows &= n && !gap;
		gap = !fit;
		kept->of[k].bytes = NULL;
		if (fit)
			kept->of[n++] = window;
		else
			free(window.bytes);
	}
	kept->n = n;
}

static bool fetch(const struct study *study, struct kept_windows *kept)
{
	const struct view_window *window = study->instance->window;
	double from_s = window->time_s - study->period_s;
	char id[INSTANCE_ID_SIZE];
	size_t n = window->n_recent > 0;

	/* A window belongs to the period that holds its middle. */
	if (study->store && study->period_s > 0 &&
	    !store_kept(study->store, view_instance_id(id, study->instance),
			from_s + fmin(window->duration_s, study->period_s) / 2, INFINITY,
			MOST_KEPT_BYTES, kept))
		return false;
	sift(kept, window->n_classes);
	if (kept->n)
		return true;
	kept_windows_clear(kept);
	while (n < window->n_recent &&
	       window->recent[window->n_recent - n - 1].from_s + window->duration_s / 2 > from_s)
		n++;
	if (!copy_recent(window, n, kept))
		return false;
	sift(kept, window->n_classes);
	return true;
}

static struct excerpt_summary summary_of(const struct kept_window *window)
{
	struct excerpt_summary summary = { 0 };

	/* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): sift() overwrites what it frees */
	excerpt_summarise(window->bytes, window->length, &summary);
	return summary;
}

/* Traffic that does not react is sampled better, and shown more exactly, a window at a time. */
static bool may_react(const struct study_period *period)
{
	const struct view_window *latest = period->study->instance->window;
	bool any = !latest->learnt.first;

	for (size_t i = 0; i < latest->n_classes; i++)
		any |= senders_react(latest->classes[i].senders);
	for (size_t k = 0; k < period->kept.n; k++)
		any |= summary_of(&period->kept.of[k]).backlogged != 0;
	return any;
}

static bool joins_the_one_before(const struct kept_window *window)
{
	return window->follows && window->weight == window[-1].weight &&
	       summary_of(window).tagged && summary_of(window - 1).tagged;
}

/* Where some arrivals were missed, those that were seen stand for the whole of the time. */
static void add_stretch(struct study_period *period, size_t first, size_t n)
{
	const struct kept_window *kept = &period->kept.of[first];
	struct pwfq_window *window = &period->windows[period->period.n_windows];
	double duration_s = 0;

	window->start_s = kept->time_s - kept->duration_s;
	for (size_t k = 0; k < n; k++) {
		struct excerpt_summary summary = summary_of(&kept[k]);

		duration_s += kept[k].duration_s;
		window->duration_s += summary.observed_s;
		window->packets += summary.packets;
	}
	window->weight = kept->weight * duration_s / window->duration_s;
	period->stretches[period->period.n_windows++] = (struct stretch){ first, n };
}

/* A flow is learnt better from the whole of its life, so windows that abut are cut evenly. */
static void add_run(struct study_period *period, size_t first, size_t n)
{
	double duration_s = 0, packets = 0;
	size_t pieces;

	for (size_t k = first; k < first + n; k++) {
		duration_s += period->kept.of[k].duration_s;
		packets += summary_of(&period->kept.of[k]).packets;
	}
	pieces = fmin(n, ceil(fmax((duration_s - 1) / SENDERS_MOST_SPAN_S,
				   (packets + 1) / SENDERS_MOST_PACKETS)));
	for (size_t piece = 0; piece < pieces; piece++)
		add_stretch(period, first + n * piece / pieces,
			    n * (piece + 1) / pieces - n * piece / pieces);
}

static void weigh(struct study_evidence *evidence, const struct pwfq_senders *senders,
		  const struct class_demand *demand)
{
	struct view_whatif whatif = trust_in_senders(senders, demand->backlogged);

	evidence->packets[whatif.trust] += demand->packets;
	evidence->whatif[whatif.trust] = whatif;
}

static enum pwfq_status give_traffic(struct pwfq_context *ctx, struct study_period *period,
				     const struct demand *demand,
				     struct pwfq_senders *const senders[],
				     struct pwfq_scenario *scenario)
{
	enum pwfq_status status = PWFQ_OK;

	for (size_t i = 0; i < scenario->n_classes && !status; i++) {
		struct pwfq_class *cls = &scenario->classes[i];

		if (senders[i]->transfers || senders[i]->open_loop)
			weigh(&period->evidence[i], senders[i], &demand->classes[i]);
		status = senders_to_simulate(ctx, senders[i], demand->classes[i].backlogged, cls);
		for (size_t k = 0; k < cls->n_sources && period->load; k++)
			cls->sources[k].scale = (cls->sources[k].scale ?: 1) * period->load[i];
	}
	return status;
}

static enum pwfq_status load(struct pwfq_context *ctx, void *user, size_t index,
			     struct pwfq_scenario *scenario)
{
	struct pwfq_senders *senders[PWFQ_MAX_CLASSES];
	struct study_period *period = user;
	const struct stretch *stretch = &period->stretches[index];
	enum pwfq_status status = PWFQ_OK;
	struct passage passage = { 0 };

	for (size_t k = stretch->first; k < stretch->first + stretch->n && !status; k++)
		if (!passage_add(&passage, period->kept.of[k].bytes, period->kept.of[k].length))
			status = PWFQ_IO;
	if (status)
		snprintf(ctx->error, sizeof(ctx->error), "a kept window is damaged");
	else
		status = senders_learn(ctx, &passage, period->study->instance->classes, senders);
	if (!status) {
		status = give_traffic(ctx, period, &passage.demand, senders, scenario);
		for (size_t i = 0; i < scenario->n_classes; i++)
			pwfq_senders_free(senders[i]);
	}
	passage_clear(&passage);
	return status;
}

enum pwfq_status study_period_open(struct pwfq_context *ctx, struct study_period *period,
				   const struct study *study)
{
	const struct kept_windows *kept = &period->kept;
	bool join;

	*period = (struct study_period){ .study = study };
	if (!fetch(study, &period->kept))
		return out_of_memory(ctx);
	if (!kept->n)
		return PWFQ_OK;
	period->windows = calloc(kept->n, sizeof(*period->windows));
	period->stretches = calloc(kept->n, sizeof(*period->stretches));
	period->evidence = calloc(study->instance->n_classes, sizeof(*period->evidence));
	if (!period->windows || !period->stretches || !period->evidence)
		return out_of_memory(ctx);

	period->period =
		(struct pwfq_period){ .windows = period->windows, .load = load, .user = period };
	period->from_s = kept->of[0].time_s - kept->of[0].duration_s;
	period->until_s = kept->of[kept->n - 1].time_s;
	join = may_react(period);
	for (size_t first = 0, end; first < kept->n; first = end) {
		for (end = first + 1;
		     end < kept->n && join && joins_the_one_before(&kept->of[end]);)
			end++;
		add_run(period, first, end - first);
	}
	return PWFQ_OK;
}

void study_period_close(struct study_period *period)
{
	kept_windows_clear(&period->kept);
	free(period->windows);
	free(period->stretches);
	free(period->evidence);
}

struct view_whatif study_period_trust(const struct study_period *period, size_t index)
{
	const struct study_evidence *evidence = &period->evidence[index];
	double all = 0, doubtful = 0;

	for (enum view_trust trust = 0; trust < VIEW_TRUSTS; trust++)
		all += evidence->packets[trust];
	for (enum view_trust trust = VIEW_TRUSTS - 1; trust > VIEW_TRUST_NO_TRAFFIC; trust--) {
		doubtful += evidence->packets[trust];
		if (evidence->packets[trust] > 0 && doubtful > RARE_SHARE * all)
			return evidence->whatif[trust];
	}
	return trust_say(VIEW_TRUST_NO_TRAFFIC, "no packets arrived in this period");
}
