// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/compare/senders.h"
#include "daemon/monitor/keeper.h"
#include "daemon/view/json.h"

/* A restart may lose this much, so only a longer interval is saved while it is under way. */
#define LOSABLE_S 60
#define SAVE_EVERY_S 10

_Static_assert(STORE_DROP_CAUSES == VIEW_DROP_CAUSES, "a new cause needs a column in the store");

/* What judging a target needs of its totals, by the names under which they are stored. */
static const struct {
	const char *key;
	size_t offset;
} saved_totals[] = {
	{ "span", offsetof(struct totals, span_s) },
	{ "arrivals", offsetof(struct totals, arrivals) },
	{ "sent", offsetof(struct totals, sent) },
	{ "sent_wire_bytes", offsetof(struct totals, sent_wire_bytes) },
	{ "dropped", offsetof(struct totals, dropped) },
	{ "marked", offsetof(struct totals, marked) },
	{ "timed", offsetof(struct totals, timed) },
	{ "wait", offsetof(struct totals, wait_s) },
	{ "wait_squared", offsetof(struct totals, wait_s2) },
	{ "queue", offsetof(struct totals, queue_s) },
};
#define N_SAVED_TOTALS (sizeof(saved_totals) / sizeof(saved_totals[0]))

static void name_qdisc(char name[STORE_ID_SIZE], const struct view_instance *instance)
{
	char id[INSTANCE_ID_SIZE];

	snprintf(name, STORE_ID_SIZE, "%.*s", STORE_ID_SIZE - 1, view_instance_id(id, instance));
}

static struct target_record key_of(const struct view_instance *instance, size_t index,
				   const struct pwfq_target *target)
{
	struct target_record record = { .number = index + 1, .interval_s = target->interval_s };

	name_qdisc(record.qdisc, instance);
	snprintf(record.metric, sizeof(record.metric), "%s", pwfq_metric_name(target->metric));
	return record;
}

/* To free(). Only a percentile needs the histogram, which is kept from its first filled bucket. */
static char *tally_text(const struct tally *tally, enum pwfq_metric metric)
{
	size_t first = 0,
	       end = metric == PWFQ_WAIT_P50 || metric == PWFQ_WAIT_P99 ? TC_PWFQ_WAIT_BUCKETS : 0;
	json_t *object = json_object(), *waits = json_array();

	for (size_t i = 0; i < N_SAVED_TOTALS; i++)
		json_object_set_new(object, saved_totals[i].key,
				    json_exact(*(const double *)((const char *)&tally->totals +
								 saved_totals[i].offset)));
	while (end && !tally->waits[end - 1])
		end--;
	while (first < end && !tally->waits[first])
		first++;
	for (size_t i = first; i < end; i++)
		json_array_append_new(waits, json_integer((json_int_t)tally->waits[i]));
	json_object_set_new(object, "first_bucket", json_integer((json_int_t)first));
	json_object_set_new(object, "waits", waits);
	return json_line(object);
}

static void read_tally(const char *text, struct tally *tally)
{
	json_t *object = json_loads(text, 0, NULL), *waits = json_object_get(object, "waits");
	size_t first = json_integer_value(json_object_get(object, "first_bucket"));

	for (size_t i = 0; i < N_SAVED_TOTALS; i++)
		*(double *)((char *)&tally->totals + saved_totals[i].offset) =
			fmax(0, json_number_value(json_object_get(object, saved_totals[i].key)));
	for (size_t i = first; i < TC_PWFQ_WAIT_BUCKETS; i++)
		tally->waits[i] = json_integer_value(json_array_get(waits, i - first));
	json_decref(object);
}

static void recall(struct store *store, struct target_record record, struct view_target *target,
		   struct tally *tally)
{
	if (target->intervals || tally->totals.span_s > 0 || !store_get_target(store, &record))
		return;
	if (record.bound == target->target.bound) {
		target->intervals = record.intervals;
		target->violations = record.violations;
		target->recent = record.recent;
		target->last = record.last;
		target->violated = record.last >= record.bound;
	}
	if (record.unfinished)
		read_tally(record.unfinished, tally);
	free(record.unfinished);
}

void keeper_recall(struct store *store, struct view_instance *instance,
		   struct target_tallies *tallies)
{
	for (size_t i = 0; store && i < instance->n_classes; i++) {
		struct view_class *cls = &instance->classes[i];

		for (size_t k = 0; k < cls->n_targets; k++)
			recall(store, key_of(instance, i, &cls->targets[k].target),
			       &cls->targets[k], &tallies[i].of[k]);
	}
}

static void save(struct store *store, struct target_record record, const struct view_target *target,
		 const struct tally *tally, double time_s)
{
	record.bound = target->target.bound;
	record.time_s = time_s;
	record.intervals = target->intervals;
	record.violations = target->violations;
	record.recent = target->recent;
	record.last = target->last;
	if (tally->totals.span_s > 0)
		record.unfinished = tally_text(tally, target->target.metric);
	store_set_target(store, &record);
	free(record.unfinished);
}

void keeper_note_targets(struct store *store, const struct view_instance *instance,
			 const struct target_tallies *tallies, double time_s, double step_s)
{
	for (size_t i = 0; store && i < instance->n_classes; i++) {
		const struct view_class *cls = &instance->classes[i];

		for (size_t k = 0; k < cls->n_targets; k++) {
			const struct view_target *target = &cls->targets[k];
			const struct tally *tally = &tallies[i].of[k];
			double span_s = tally->totals.span_s;

			if (span_s == 0 || (target->target.interval_s > LOSABLE_S &&
					    fmod(span_s, SAVE_EVERY_S) < step_s))
				save(store, key_of(instance, i, &target->target), target, tally,
				     time_s);
		}
	}
}

static void add_measured(double *of, const struct view_comparison *cls)
{
	const struct pwfq_figures *measured = &cls->measured.value;
	double span_ms = of[SUMMARY_SPAN_MS], sent = (double)cls->sent;

	of[SUMMARY_DIFFERS] = cls->verdict == VIEW_DIFFERS;
	of[SUMMARY_OFFERED_BITS] = cls->offered_bps * span_ms / 1e3;
	of[SUMMARY_SENT_BITS] = measured->throughput_bps * span_ms / 1e3;
	of[SUMMARY_ARRIVALS] = (double)cls->arrivals;
	of[SUMMARY_SENT] = sent;
	of[SUMMARY_MARKS] = (double)cls->marks;
	of[SUMMARY_WAIT_US] = 1e6 * measured->wait_mean * sent;
	of[SUMMARY_WAIT_MARGIN_US2] = pow(1e6 * cls->measured.ci.wait_mean * sent, 2);
	of[SUMMARY_P99_MOST_US] = 1e6 * measured->wait_p99;
	of[SUMMARY_P99_US] = 1e6 * measured->wait_p99 * sent;
	of[SUMMARY_P99_PACKETS] = isnan(measured->wait_p99) ? 0 : sent;
	of[SUMMARY_QUEUE_PACKET_MS] = measured->queue_mean * span_ms;
	of[SUMMARY_FLOW_MS] = cls->active_flows * span_ms;
	of[SUMMARY_FLOW_SPAN_MS] = isnan(cls->active_flows) ? 0 : span_ms;
	for (size_t i = 0; i < VIEW_DROP_CAUSES; i++)
		of[SUMMARY_DROPS + i] = (double)cls->drops[i];
}

static double or_else(double value, double fallback)
{
	return value > 0 ? value : fallback;
}

/* A prediction without an error band counts as one of no width. */
static void add_predicted(double *of, const struct view_comparison *cls)
{
	const struct pwfq_class_result *result = &cls->predicted;
	const struct pwfq_figures *predicted = &result->value;
	double weight = 1e6 * of[SUMMARY_SENT];

	if (isfinite(predicted->throughput_bps)) {
		of[SUMMARY_MODEL_SPAN_MS] = of[SUMMARY_SPAN_MS];
		of[SUMMARY_MODEL_BITS] = predicted->throughput_bps * of[SUMMARY_SPAN_MS] / 1e3;
	}
	if (!isfinite(predicted->wait_mean))
		return;
	of[SUMMARY_MODEL_PACKETS] = of[SUMMARY_SENT];
	of[SUMMARY_MODEL_WAIT_US] = weight * predicted->wait_mean;
	of[SUMMARY_MODEL_LOW_US] = weight * or_else(result->low.wait_mean, predicted->wait_mean);
	of[SUMMARY_MODEL_HIGH_US] = weight * or_else(result->high.wait_mean, predicted->wait_mean);
	of[SUMMARY_MODEL_P99_US] = weight * predicted->wait_p99;
	of[SUMMARY_MODEL_LOSS_PPM] = weight * predicted->loss;
	of[SUMMARY_POISSON_WAIT_US] = weight * cls->poisson.wait_mean;
}

static void summarise(struct store *store, const struct view_instance *instance, size_t index,
		      struct target_tallies *tallies)
{
	const struct view_window *window = instance->window;
	struct summary summary = { .number = index + 1 };
	double *of = summary.of;

	name_qdisc(summary.qdisc, instance);
	of[SUMMARY_UNTIL_MS] = 1e3 * window->time_s;
	of[SUMMARY_SPAN_MS] = 1e3 * window->duration_s;
	of[SUMMARY_FROM_MS] = of[SUMMARY_UNTIL_MS] - of[SUMMARY_SPAN_MS];
	of[SUMMARY_ACTIVE_MS] = instance->state == VIEW_ACTIVE ? of[SUMMARY_SPAN_MS] : 0;
	of[SUMMARY_WINDOWS] = 1;
	of[SUMMARY_INTERVALS] = tallies->intervals;
	of[SUMMARY_VIOLATIONS] = tallies->violations;
	tallies->intervals = tallies->violations = 0;
	of[SUMMARY_LINK_BITS] = window->rate_bps * window->duration_s;
	add_measured(of, &window->classes[index]);
	add_predicted(of, &window->classes[index]);
	for (size_t i = 0; i < SUMMARY_FIELDS; i++)
		of[i] = isfinite(of[i]) ? of[i] : 0;
	store_add_summary(store, &summary);
}

/* A target's interval is judged, and a flow is learnt, on windows that follow each other. */
static double stretch_s(const struct view_instance *instance)
{
	double longest_s = 0;

	for (size_t i = 0; i < instance->n_classes; i++)
		if (senders_react(instance->window->classes[i].senders))
			longest_s = SENDERS_MOST_SPAN_S;
	for (size_t i = 0; i < instance->n_classes; i++)
		for (size_t k = 0; k < instance->classes[i].n_targets; k++)
			longest_s = fmax(longest_s,
					 instance->classes[i].targets[k].target.interval_s);
	return fmin(longest_s, LOSABLE_S);
}

void keeper_note_window(struct store *store, const struct view_instance *instance,
			struct target_tallies *tallies)
{
	const struct view_window *window = instance->window;
	char qdisc[STORE_ID_SIZE];

	if (!store)
		return;
	for (size_t i = 0; i < instance->n_classes; i++)
		summarise(store, instance, i, &tallies[i]);
	if (!window->excerpt)
		return;
	name_qdisc(qdisc, instance);
	store_offer(store, qdisc,
		    &(struct kept_window){ .time_s = window->time_s,
					   .duration_s = window->duration_s,
					   .hardness = window->hardness,
					   .packets = window->excerpt->packets,
					   .length = window->excerpt->length,
					   .bytes = window->excerpt->bytes },
		    stretch_s(instance));
}

void keeper_note_event(struct store *store, const struct view_instance *instance, double time_s,
		       const char *text)
{
	struct event event = { .time_s = time_s };

	if (!store)
		return;
	if (instance)
		name_qdisc(event.qdisc, instance);
	snprintf(event.text, sizeof(event.text), "%s", text);
	store_add_event(store, &event);
}
