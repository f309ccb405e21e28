// SPDX-License-Identifier: GPL-2.0-or-later
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/view/json.h"
#include "daemon/web/metrics.h"

#define METRICS_TYPE "text/plain; version=0.0.4; charset=utf-8"
/* Of the kernel's buckets, those from 16 us to 4.3 s. Each edge is twice the last. */
#define FIRST_BUCKET 4
#define LAST_BUCKET 22

/* A class's values fit even if every byte is escaped, and every escape quoted. */
#define LABELS_SIZE (5 * (4 * VIEW_NAME_SIZE + PWFQ_NAME_SIZE) + VIEW_ROUTER_SIZE + 272)

/*
 * The format wants each family in one piece, while a view is ordered by instance and class. So the
 * view is walked once, each family gathers in a stream of its own, and the streams are joined.
 */
#define MAX_FAMILIES 128

struct family {
	const char *name;
	FILE *stream;
	char *text;
	size_t length;
};

struct writer {
	struct family families[MAX_FAMILIES];
	size_t n_families;
	size_t cursor; /* the family written last; walks come round in the same order */
	bool failed;
	char labels[LABELS_SIZE];
	size_t labels_length;
};

/* The stream of the family @name, a constant. The first call heads it. NULL on failure. */
static FILE *family(struct writer *w, const char *name, const char *type, const char *help)
{
	struct family *new = &w->families[w->n_families];

	for (size_t tried = 0; tried < w->n_families; tried++) {
		if (!strcmp(w->families[w->cursor].name, name))
			return w->families[w->cursor].stream;
		w->cursor = (w->cursor + 1) % w->n_families;
	}
	if (w->n_families == MAX_FAMILIES ||
	    !(new->stream = open_memstream(&new->text, &new->length))) {
		w->failed = true;
		return NULL;
	}
	w->n_families++;
	new->name = name;
	fprintf(new->stream, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
	return new->stream;
}

/* Adds a label to the samples that follow. Returns the mark at which drop_labels() removes it. */
static size_t add_label(struct writer *w, const char *key, const char *value)
{
	char text[TEXT_SIZE(PWFQ_NAME_SIZE)];
	size_t mark = w->labels_length;
	char *end = stpcpy(stpcpy(stpcpy(w->labels + mark, mark ? "," : "{"), key), "=\"");

	for (const char *c = text_escape(text, sizeof(text), value); *c; c++) {
		if (*c == '"' || *c == '\\')
			*end++ = '\\';
		*end++ = *c;
	}
	w->labels_length = stpcpy(end, "\"") - w->labels;
	return mark;
}

static size_t add_number_label(struct writer *w, const char *key, double value)
{
	char text[32];

	snprintf(text, sizeof(text), "%.10g", value);
	return add_label(w, key, text);
}

static void drop_labels(struct writer *w, size_t mark)
{
	w->labels_length = mark;
	w->labels[mark] = '\0';
}

static void sample(const struct writer *w, FILE *out, const char *name, double value)
{
	if (!out)
		return;
	fputs(name, out);
	fputs(w->labels, out);
	fputs(w->labels_length ? "} " : " ", out);
	if (value >= 0 && value < 0x1p64 && value == floor(value))
		fprintf(out, "%" PRIu64 "\n", (uint64_t)value);
	else
		fprintf(out, "%.13g\n", value);
}

/* An unknown figure has no sample: a NaN would spoil every sum across a fleet. */
static void gauge(struct writer *w, const char *name, double value, const char *help)
{
	if (isfinite(value))
		sample(w, family(w, name, "gauge", help), name, value);
}

static void counter(struct writer *w, const char *name, double value, const char *help)
{
	sample(w, family(w, name, "counter", help), name, value);
}

/* This machine's own series have no router. */
static void add_device_labels(struct writer *w, const char *router, const char *device)
{
	if (*router)
		add_label(w, "router", router);
	add_label(w, "device", device);
}

static void write_routers(struct writer *w, const struct view *view)
{
	for (size_t i = 0; i < view->n_routers; i++) {
		add_label(w, "router", view->routers[i].name);
		gauge(w, "pwfq_router_connected", view->routers[i].connected,
		      "1 while the router's command brings snapshots.");
		counter(w, "pwfq_router_connections_total", view->routers[i].connections,
			"Times that it has begun to.");
		drop_labels(w, 0);
	}
}

static void write_store(struct writer *w, const struct view_store *store)
{
	if (!store->on_disk)
		return;
	gauge(w, "pwfq_store_size_bytes", store->bytes, "The size of the history's files.");
	gauge(w, "pwfq_store_limit_bytes", store->limit_bytes, "The most that they may take.");
	gauge(w, "pwfq_store_failing", store->failing, "1 while the history cannot be written.");
	counter(w, "pwfq_store_written_bytes_total", store->written_bytes,
		"An upper estimate of what has been written to them.");
	counter(w, "pwfq_store_errors_total", store->errors, "Failures to open or write them.");
}

static void write_daemon(struct writer *w, const struct view *view)
{
	const struct view_health *health = &view->health;

	add_label(w, "version", pwfq_version());
	gauge(w, "pwfq_build_info", 1, "The version of pwfqd.");
	drop_labels(w, 0);
	gauge(w, "pwfq_qdiscs", view->n_instances, "pwfq qdiscs being watched.");
	gauge(w, "pwfq_snapshot_timestamp_seconds", view->time_s,
	      "When the latest snapshot was taken, by the clock of its source.");
	gauge(w, "pwfq_collect_duration_seconds", health->collect_s,
	      "How long the latest snapshot took to read and take in.");
	counter(w, "pwfq_snapshots_total", health->snapshots, "Snapshots taken in.");
	counter(w, "pwfq_collect_errors_total", health->collect_errors,
		"Snapshots that could not be taken.");
	counter(w, "pwfq_dump_retries_total", health->dump_retries,
		"Netlink dumps that were interrupted and begun again.");
	counter(w, "pwfq_qdisc_resets_total", health->counter_resets,
		"Times that a qdisc's counters started again.");
	counter(w, "pwfq_arrivals_seen_total", health->arrivals_seen,
		"Arrivals read from the kernel's ring.");
	counter(w, "pwfq_arrivals_missed_total", health->arrivals_missed,
		"Arrivals that the kernel's ring had no room for.");
	counter(w, "pwfq_windows_total", health->windows, "Windows compared with a model.");
	counter(w, "pwfq_windows_unfitted_total", health->windows_unfitted,
		"Windows given an earlier prediction, to stay within the CPU budget.");
	counter(w, "pwfq_windows_skipped_total", health->windows_skipped,
		"Windows joined to the next, as a solve was still under way.");
	counter(w, "pwfq_solve_errors_total", health->solve_errors,
		"Windows whose model could not be solved.");
	counter(w, "pwfq_solve_cpu_seconds_total", health->solve_cpu_s,
		"Processor time spent fitting and solving.");
	write_routers(w, view);
	write_store(w, &view->store);
	for (size_t i = 0; i < view->n_missing; i++) {
		add_device_labels(w, view->missing[i].router, view->missing[i].device);
		gauge(w, "pwfq_device_missing", 1,
		      "A device that should have a pwfq qdisc has none.");
		drop_labels(w, 0);
	}
}

/* Each state has a sample, which is 1 for the @current one. */
static void write_state(struct writer *w, const char *name, const char *label, const char *value,
			bool current, const char *help)
{
	size_t mark = add_label(w, label, value);

	gauge(w, name, current, help);
	drop_labels(w, mark);
}

static void write_link(struct writer *w, const struct view_instance *instance, double time_s)
{
	const struct view_window *window = instance->window;
	size_t mark;

	gauge(w, "pwfq_link_rate_bytes_per_second",
	      instance->link.rate_bps > 0 ? instance->link.rate_bps / 8 : NAN,
	      "The configured rate of a shaped link.");
	gauge(w, "pwfq_link_sqm", instance->link.queueing.sqm == PWFQ_ON,
	      "1 if the qdisc has sqm.");
	if (!window)
		return;
	gauge(w, "pwfq_link_mean_rate_bytes_per_second",
	      window->rate_estimated ? NAN : window->rate_bps / 8,
	      "The mean of the configured rate over the latest window.");
	for (enum view_link link = 0; link < VIEW_LINKS; link++)
		write_state(
			w, "pwfq_link_state", "state", view_link_name(link), link == window->link,
			"Whether the link does what its settings say: 1 for the latest window's state.");
	gauge(w, "pwfq_window_observed_ratio", window->observed_share,
	      "The share of the latest window whose arrivals the models saw.");
	gauge(w, "pwfq_window_studied_flows_ratio", view_window_studied_share(window),
	      "The share of flows that the senders were learnt from.");
	gauge(w, "pwfq_link_apparent_rate_bytes_per_second", window->apparent_rate_bps / 8,
	      "What the link carried while packets were waiting, in the latest window.");
	gauge(w, "pwfq_link_load_ratio", window->load,
	      "Offered traffic over the link's rate, in the latest window.");
	gauge(w, "pwfq_window_timestamp_seconds", window->time_s, "When the latest window ended.");
	if (!window->method)
		return;
	gauge(w, "pwfq_prediction_age_seconds",
	      window->prediction_age_s + fmax(time_s - window->time_s, 0),
	      "The time since the end of the window that the predictions were made for.");
	mark = add_label(w, "method", window->method);
	add_label(w, "accuracy", pwfq_accuracy_name(window->accuracy));
	gauge(w, "pwfq_solver_info", 1, "The method that made the latest prediction.");
	drop_labels(w, mark);
}

static void write_histogram(struct writer *w, const struct view_counters *counters)
{
	FILE *out = family(w, "pwfq_class_wait_seconds", "histogram",
			   "Wait from enqueue to the start of transmission.");
	size_t mark = w->labels_length;

	for (size_t i = FIRST_BUCKET; i <= LAST_BUCKET; i++) {
		add_number_label(w, "le", view_wait_bound_s(i));
		sample(w, out, "pwfq_class_wait_seconds_bucket", counters->wait_below[i]);
		drop_labels(w, mark);
	}
	add_label(w, "le", "+Inf");
	sample(w, out, "pwfq_class_wait_seconds_bucket", counters->wait_count);
	drop_labels(w, mark);
	sample(w, out, "pwfq_class_wait_seconds_sum", counters->wait_sum_s);
	sample(w, out, "pwfq_class_wait_seconds_count", counters->wait_count);
}

/* Every cause has a sample from the start, or rate() would miss its first drops. */
static void write_drops(struct writer *w, const struct view_counters *counters)
{
	for (size_t cause = 0; cause < VIEW_DROP_CAUSES; cause++) {
		size_t mark = add_label(w, "cause", view_drop_name(cause));

		counter(w, "pwfq_class_dropped_packets_total", counters->drops[cause],
			"Packets dropped, by cause.");
		drop_labels(w, mark);
	}
}

static void write_queueing(struct writer *w, const struct view_class *cls)
{
	static const char marks[] = "Packets given an ECN mark, by cause.";
	size_t mark = add_label(w, "cause", "aqm");

	counter(w, "pwfq_class_marked_packets_total", cls->counters.marks, marks);
	drop_labels(w, mark);
	add_label(w, "cause", "ce_threshold");
	counter(w, "pwfq_class_marked_packets_total", cls->counters.threshold_marks, marks);
	drop_labels(w, mark);
	gauge(w, "pwfq_class_ceil_bytes_per_second", cls->ceil_bps > 0 ? cls->ceil_bps / 8 : NAN,
	      "The most that the class may send.");
	if (cls->queueing.isolation <= PWFQ_ISOLATE_NONE)
		return;
	gauge(w, "pwfq_class_active_flows", cls->active_flows,
	      "Flow queues that hold a packet now.");
	counter(w, "pwfq_class_flow_collisions_total", cls->counters.collisions,
		"Arrivals that had to share another flow's queue.");
}

static void write_class(struct writer *w, const struct view_class *cls)
{
	const struct view_counters *counters = &cls->counters;

	counter(w, "pwfq_class_arrived_packets_total", counters->arrivals,
		"Packets that arrived, dropped ones too.");
	counter(w, "pwfq_class_arrived_bytes_total", counters->arrived_bytes,
		"Bytes that arrived, dropped ones too.");
	counter(w, "pwfq_class_sent_packets_total", counters->sent, "Packets sent.");
	counter(w, "pwfq_class_sent_bytes_total", counters->sent_bytes, "Bytes sent.");
	write_drops(w, counters);
	write_queueing(w, cls);
	gauge(w, "pwfq_class_queue_packets", cls->queue_packets, "Packets waiting now.");
	gauge(w, "pwfq_class_limit_packets", cls->limit ? (double)cls->limit : NAN,
	      "The most packets that may wait.");
	gauge(w, "pwfq_class_priority", cls->prio, "The priority; lower is served first.");
	gauge(w, "pwfq_class_weight", cls->weight, "The weight among classes of equal priority.");
	write_histogram(w, counters);
}

#define WRITE_FIGURES(w, side, figures)                                                     \
	do {                                                                                \
		gauge(w, "pwfq_class_" side "_wait_mean_seconds", (figures)->wait_mean,     \
		      "The " side " mean wait in the latest window.");                      \
		gauge(w, "pwfq_class_" side "_wait_p50_seconds", (figures)->wait_p50,       \
		      "The " side " median wait in the latest window.");                    \
		gauge(w, "pwfq_class_" side "_wait_p99_seconds", (figures)->wait_p99,       \
		      "The " side " 99th percentile of wait in the latest window.");        \
		gauge(w, "pwfq_class_" side "_wait_stddev_seconds", (figures)->wait_stddev, \
		      "The " side " jitter in the latest window.");                         \
		gauge(w, "pwfq_class_" side "_loss_ratio", (figures)->loss,                 \
		      "The " side " share of arrivals dropped in the latest window.");      \
		gauge(w, "pwfq_class_" side "_marked_ratio", (figures)->marked,             \
		      "The " side " share of packets marked in the latest window.");        \
		gauge(w, "pwfq_class_" side "_throughput_bytes_per_second",                 \
		      (figures)->throughput_bps / 8,                                        \
		      "The " side " throughput in the latest window.");                     \
	} while (0)

static void write_senders(struct writer *w, const struct view_comparison *comparison)
{
	const struct pwfq_senders *senders = comparison->senders;

	for (enum view_trust trust = 0; trust < VIEW_TRUSTS; trust++)
		write_state(w, "pwfq_class_whatif_trust", "trust", view_trust_name(trust),
			    trust == comparison->whatif.trust,
			    "Whether a what-if can be trusted: 1 for the current standing.");
	gauge(w, "pwfq_class_standing_queue", comparison->advice.standing,
	      "1 if the class had a standing queue in the latest window.");
	if (!senders || !senders->known || !senders->flows)
		return;
	gauge(w, "pwfq_class_reacting_ratio", senders->reacting_share,
	      "The share of recent bytes whose senders react, as TCP does.");
	gauge(w, "pwfq_class_round_trip_seconds", senders->rtt_s,
	      "The median round trip of those senders, without the wait here.");
}

static void write_comparison(struct writer *w, const struct view_comparison *comparison)
{
	size_t mark = w->labels_length;

	WRITE_FIGURES(w, "measured", &comparison->measured.value);
	WRITE_FIGURES(w, "predicted", &comparison->predicted.value);
	gauge(w, "pwfq_class_poisson_wait_mean_seconds", comparison->poisson.wait_mean,
	      "The mean wait that Poisson arrivals of the same rate and sizes would have.");
	gauge(w, "pwfq_class_predicted_goodput_bytes_per_second",
	      comparison->predicted.value.goodput_bps / 8,
	      "The predicted payload that reacting senders deliver.");
	for (enum view_verdict verdict = 0; verdict < VIEW_VERDICTS; verdict++)
		write_state(w, "pwfq_class_verdict", "verdict", view_verdict_name(verdict),
			    verdict == comparison->verdict,
			    "1 for the verdict on the latest window, 0 for the others.");
	write_senders(w, comparison);
	add_label(w, "model", view_model_name(comparison->model));
	gauge(w, "pwfq_class_model_info", 1, "The traffic model of the latest window.");
	drop_labels(w, mark);
}

static void write_target(struct writer *w, const struct view_target *t)
{
	size_t mark = add_label(w, "metric", pwfq_metric_name(t->target.metric));

	add_number_label(w, "bound", t->target.bound);
	add_number_label(w, "interval", t->target.interval_s);
	gauge(w, "pwfq_target_violated", t->violated,
	      "1 if the latest interval missed the target.");
	gauge(w, "pwfq_target_usage_ratio",
	      t->intervals ? pwfq_target_usage(&t->target, t->last) : NAN,
	      "The metric in that interval over its bound.");
	counter(w, "pwfq_target_intervals_total", t->intervals,
		"Intervals in which the target was judged.");
	counter(w, "pwfq_target_violations_total", t->violations,
		"Intervals in which the target was missed.");
	drop_labels(w, mark);
}

static void write_instance(struct writer *w, const struct view_instance *instance, double time_s)
{
	add_device_labels(w, instance->router, instance->device);
	add_label(w, "handle", instance->handle);
	add_label(w, "parent", instance->parent);
	write_link(w, instance, time_s);
	for (size_t i = 0; i < instance->n_classes; i++) {
		const struct view_class *cls = &instance->classes[i];
		size_t mark = add_label(w, "classid", cls->classid);

		add_label(w, "class", cls->name);
		write_class(w, cls);
		if (instance->window)
			write_comparison(w, &instance->window->classes[i]);
		for (size_t t = 0; t < cls->n_targets; t++)
			write_target(w, &cls->targets[t]);
		drop_labels(w, mark);
	}
	drop_labels(w, 0);
}

/* Closes the families' streams and hands over their text in one piece. */
static struct reply join(struct writer *w)
{
	struct reply reply = { .status = MHD_HTTP_OK, .type = METRICS_TYPE };
	size_t total = 0;

	for (struct family *f = w->families; f < w->families + w->n_families; f++) {
		w->failed |= ferror(f->stream) != 0;
		w->failed |= fclose(f->stream) != 0;
		total += f->length;
	}
	reply.body = w->failed ? NULL : malloc(total + 1);
	for (struct family *f = w->families; f < w->families + w->n_families; f++) {
		if (reply.body)
			memcpy(reply.body + reply.length, f->text, f->length);
		reply.length += f->length;
		free(f->text);
	}
	return reply.body ? reply : reply_no_memory();
}

struct reply metrics_reply(const struct view *view)
{
	struct writer w = { 0 };

	write_daemon(&w, view);
	for (size_t i = 0; i < view->n_instances; i++)
		write_instance(&w, &view->instances[i], view->time_s);
	return join(&w);
}
