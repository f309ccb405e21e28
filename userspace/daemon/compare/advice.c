// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/format.h"
#include "daemon/compare/advice.h"
#include "daemon/compare/senders.h"

/* A queue stands if half of the packets wait this long: four times what CoDel would aim for. */
#define STANDING_WAIT_S 0.02
#define STANDING_WAIT_BYTES (6 * 1514)
/* It goes on standing down to this share of that, so that advice does not come and go. */
#define STILL_STANDING 0.5
/* Bursts that do not react drain by themselves, unless they overflow by this much. */
#define OVERLOAD_LOSS 0.02
/* A cure leaves at most this share of the wait, and at least this share of the throughput. */
#define CURED_WAIT 0.5
#define CURED_THROUGHPUT 0.8
#define SAME_GOODPUT 0.03

static bool stands(const struct view_class *settings, const struct view_comparison *cls,
		   double rate_bps, bool stood)
{
	const struct pwfq_figures *measured = &cls->measured.value;
	double least_s = fmax(STANDING_WAIT_S, 8 * STANDING_WAIT_BYTES / rate_bps);

	if (settings->queueing.codel == PWFQ_ON || cls->arrivals < VIEW_LEAST_PACKETS ||
	    !(measured->wait_p50 > (stood ? STILL_STANDING : 1) * least_s))
		return false;
	return senders_react(cls->senders) || cls->model == VIEW_MODEL_BACKLOGGED ||
	       measured->loss > OVERLOAD_LOSS;
}

bool advice_find(const struct view_instance *instance, const struct view_window *earlier,
		 struct view_window *out)
{
	bool any = false;

	for (size_t i = 0; i < out->n_classes; i++) {
		struct view_advice *advice = &out->classes[i].advice;

		advice->standing = out->scenario &&
				   stands(&instance->classes[i], &out->classes[i], out->rate_bps,
					  earlier && earlier->classes[i].advice.standing);
		advice->now = advice->after = pwfq_no_figures();
		any |= advice->standing;
	}
	return any;
}

static void undo_exceptions(struct pwfq_queueing *queueing)
{
	queueing->sqm = queueing->codel = PWFQ_UNSET;
	if (queueing->isolation == PWFQ_ISOLATE_NONE)
		queueing->isolation = PWFQ_ISOLATE_UNSET;
}

/* A copy of @present with sqm, also in the classes of @out that have a standing queue. */
static struct pwfq_scenario *with_sqm(const struct pwfq_scenario *present,
				      const struct view_window *out)
{
	struct pwfq_scenario *cure = pwfq_scenario_copy(present);

	if (!cure)
		return NULL;
	undo_exceptions(&cure->link.queueing);
	cure->link.queueing.sqm = PWFQ_ON;
	for (size_t i = 0; i < out->n_classes; i++)
		if (out->classes[i].advice.standing)
			undo_exceptions(&cure->classes[i].queueing);
	return cure;
}

/* "at the same goodput", or "at 5% less goodput". */
static void state_price(char *text, size_t size, const struct view_advice *advice)
{
	bool reacts = advice->now.goodput_bps > 0;
	const char *what = reacts ? "goodput" : "throughput";
	double gain = reacts ? advice->after.goodput_bps / advice->now.goodput_bps - 1 :
			       advice->after.throughput_bps / advice->now.throughput_bps - 1;

	if (fabs(gain) > SAME_GOODPUT)
		snprintf(text, size, "at %.0f%% %s %s", 100 * fabs(gain),
			 gain > 0 ? "more" : "less", what);
	else
		snprintf(text, size, "at the same %s", what);
}

static void conclude(const struct view_class *settings, struct view_comparison *cls)
{
	struct view_advice *advice = &cls->advice;
	bool foretold = !isnan(advice->after.wait_mean), has_sqm = settings->queueing.isolation;
	char effect[VIEW_REASON_SIZE / 2 + VIEW_NAME_SIZE], price[VIEW_REASON_SIZE / 4];

	if (foretold)
		advice->cured = advice->after.wait_mean < CURED_WAIT * advice->now.wait_mean &&
				advice->after.throughput_bps >
					CURED_THROUGHPUT * advice->now.throughput_bps;
	else
		advice->cured = senders_react(cls->senders) || cls->model == VIEW_MODEL_BACKLOGGED;

	state_price(price, sizeof(price), advice);
	if (advice->cured && foretold)
		snprintf(effect, sizeof(effect), "with sqm, about %s %s",
			 format_time(advice->after.wait_mean).text, price);
	else if (advice->cured && senders_react(cls->senders))
		snprintf(effect, sizeof(effect), "sqm shortens it, but has not been simulated yet");
	else if (advice->cured)
		snprintf(
			effect, sizeof(effect),
			"sqm shortens the queue that TCP keeps%s, but by how much cannot be foretold without the senders",
			has_sqm ? "" : " (after release 1.0.0)");
	else if (senders_react(cls->senders))
		snprintf(effect, sizeof(effect),
			 "sqm would still leave %s, so it needs more of the link",
			 format_time(advice->after.wait_mean).text);
	else
		snprintf(
			effect, sizeof(effect),
			"it offers more than it gets, and needs more of the link or a lower limit");
	snprintf(advice->text, sizeof(advice->text), "traffic waits %s in a standing queue; %s",
		 format_time(cls->measured.value.wait_mean).text, effect);
}

/* Cuts the qdisc's other options out of @line, whose rate may be stale by the time it is typed. */
static void leave_only_sqm(char *line)
{
	static const char kind[] = " pwfq", word[] = " sqm";
	char *options = strstr(line, kind) + strlen(kind);
	const char *classes = strstr(options, " && ") ?: options + strlen(options);

	memmove(options + strlen(word), classes, strlen(classes) + 1);
	memcpy(options, word, sizeof(word) - 1);
}

/* The rate of an unshaped link is only an estimate, which the command must not start to enforce. */
static char *command(const struct view_instance *instance, const struct view_window *out)
{
	struct pwfq_scenario *present = pwfq_scenario_copy(out->scenario);
	struct pwfq_scenario *cure = with_sqm(out->scenario, out);
	char place[VIEW_PLACE_SIZE], *text = NULL;

	if (present && cure) {
		present->link.rate_bps = cure->link.rate_bps = instance->link.rate_bps;
		text = pwfq_scenario_tc_change(present, cure, instance->device,
					       view_instance_place(place, instance));
	}
	if (text && present->link.queueing.codel != PWFQ_OFF &&
	    present->link.queueing.isolation != PWFQ_ISOLATE_NONE)
		leave_only_sqm(text);
	pwfq_scenario_free(present);
	pwfq_scenario_free(cure);
	return text;
}

void advice_give(struct pwfq_context *ctx, const struct view_instance *instance,
		 const struct pwfq_scenario *traffic, const struct pwfq_result *now,
		 struct view_window *out)
{
	struct pwfq_simulation_options options = { .runs = 1, .skip_confidence = true };
	struct pwfq_scenario *cure = now ? with_sqm(traffic, out) : NULL;
	struct pwfq_result *after = NULL;
	bool any_cured = false;

	if (cure && pwfq_simulate(ctx, cure, &options, &after))
		after = NULL;
	for (size_t i = 0; i < out->n_classes; i++) {
		struct view_advice *advice = &out->classes[i].advice;

		if (!advice->standing)
			continue;
		if (after) {
			advice->now = now->classes[i].value;
			advice->after = after->classes[i].value;
		}
		conclude(&instance->classes[i], &out->classes[i]);
		any_cured |= advice->cured;
	}
	if (any_cured)
		out->advice_tc = command(instance, out);
	pwfq_result_free(after);
	pwfq_scenario_free(cure);
}

bool advice_carry(const struct view_window *earlier, struct view_window *out)
{
	for (size_t i = 0; i < out->n_classes; i++)
		if (out->classes[i].advice.standing && !earlier->classes[i].advice.standing)
			return false;
	for (size_t i = 0; i < out->n_classes; i++)
		if (out->classes[i].advice.standing)
			out->classes[i].advice = earlier->classes[i].advice;
	out->advice_tc = earlier->advice_tc ? strdup(earlier->advice_tc) : NULL;
	return true;
}
