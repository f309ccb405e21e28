// SPDX-License-Identifier: GPL-2.0-or-later
#include <gsl/gsl_cdf.h>
#include <math.h>
#include <stdlib.h>

#include "base/result.h"
#include "sim/tally.h"

/* The shortest wait that is told from none, in transmission times. */
#define SHORTEST_WAIT 0x1p-24
/* The tail curve ends where this few waits are longer. */
#define TAIL_SAMPLES 10
#define MAX_BATCH_CORRELATION 0.6

bool pwfq_tally_init(struct pwfq_tally *tally, const struct pwfq_class *cls, double packet_s)
{
	*tally = (struct pwfq_tally){ .first_key = pwfq_bucket_key(packet_s * SHORTEST_WAIT) };
	tally->uncounted = &tally->no_count;
	for (size_t i = 0; i < cls->n_targets; i++)
		if (cls->targets[i].interval_s > 0)
			tally->n_judges = i + 1;
	for (size_t i = 0; i < tally->n_judges; i++)
		tally->judges[i].target = &cls->targets[i];
	tally->counts = calloc(2, PWFQ_BUCKETS * sizeof(*tally->counts));
	if (tally->counts)
		tally->total_counts = tally->counts + PWFQ_BUCKETS;
	return tally->counts;
}

void pwfq_tally_release(struct pwfq_tally *tally)
{
	free(tally->counts);
}

static void add_sums(struct pwfq_sums *to, const struct pwfq_sums *more)
{
	to->arrivals += more->arrivals;
	to->drops += more->drops;
	to->sent += more->sent;
	to->wire_bytes += more->wire_bytes;
	to->wait_s += more->wait_s;
	to->wait_squared += more->wait_squared;
	to->sojourn_s += more->sojourn_s;
	to->queued_s += more->queued_s;
}

static double ratio(double dividend, double divisor)
{
	return divisor > 0 ? dividend / divisor : NAN;
}

static struct pwfq_figures figures_of(const struct pwfq_batch *batch)
{
	const struct pwfq_sums *sums = &batch->sums;
	double mean_s = ratio(sums->wait_s, sums->sent);
	double variance = ratio(sums->wait_squared, sums->sent) - mean_s * mean_s;

	return (struct pwfq_figures){
		.loss = ratio(sums->drops, sums->arrivals),
		.throughput_pps = ratio(sums->sent, batch->duration_s),
		.throughput_bps = ratio(8 * sums->wire_bytes, batch->duration_s),
		.wait_mean = mean_s,
		.wait_p50 = batch->wait_p50,
		.wait_p99 = batch->wait_p99,
		.wait_stddev = variance < 0 ? 0 : sqrt(variance),
		.sojourn_mean = ratio(sums->sojourn_s, sums->sent),
		.queue_mean = ratio(sums->queued_s, batch->duration_s),
	};
}

/* Targets by interval */

static bool is_violated(const struct pwfq_judge *judge)
{
	enum pwfq_metric metric = judge->target->metric;
	struct pwfq_figures figures = figures_of(&(struct pwfq_batch){ .sums = judge->sums });

	/* A percentile reaches the bound just when too many waits do. */
	if (metric == PWFQ_WAIT_P50 || metric == PWFQ_WAIT_P99)
		return judge->too_long * (metric == PWFQ_WAIT_P50 ? 2 : 100) > judge->sums.sent;
	if (metric == PWFQ_LOSS && !judge->sums.drops)
		return false;
	return pwfq_metric_value(&figures, metric) >= judge->target->bound;
}

/* An interval without packets violates nothing. */
static void close_intervals(struct pwfq_judge *judge, double now_s)
{
	double interval_s = judge->target->interval_s, passed;

	if (interval_s == 0 || now_s < judge->until_s)
		return;
	passed = 1 + floor((now_s - judge->until_s) / interval_s);
	judge->intervals += passed;
	judge->violated += is_violated(judge);
	judge->until_s += passed * interval_s;
	judge->sums = (struct pwfq_sums){ 0 };
	judge->too_long = 0;
}

void pwfq_tally_start_intervals(struct pwfq_tally *tally, double now_s)
{
	for (struct pwfq_judge *judge = tally->judges; judge < tally->judges + tally->n_judges;
	     judge++) {
		judge->until_s = now_s + judge->target->interval_s;
		judge->sums = (struct pwfq_sums){ 0 };
		judge->too_long = 0;
	}
}

void pwfq_tally_close_intervals(struct pwfq_tally *tally, double now_s)
{
	for (size_t i = 0; i < tally->n_judges; i++)
		close_intervals(&tally->judges[i], now_s);
}

void pwfq_tally_judge(struct pwfq_tally *tally, double now_s, const struct pwfq_sums *event)
{
	for (struct pwfq_judge *judge = tally->judges; judge < tally->judges + tally->n_judges;
	     judge++) {
		close_intervals(judge, now_s);
		add_sums(&judge->sums, event);
		judge->too_long += event->sent && event->wait_s >= judge->target->bound;
	}
}

static void report_targets(const struct pwfq_tally *tally, struct pwfq_class_result *result)
{
	static const char *const names[PWFQ_MAX_TARGETS] = {
		"target1_violated", "target2_violated", "target3_violated", "target4_violated",
		"target5_violated", "target6_violated", "target7_violated", "target8_violated",
	};

	for (size_t i = 0; i < tally->n_judges; i++) {
		const struct pwfq_judge *judge = &tally->judges[i];

		if (judge->target->interval_s > 0)
			pwfq_result_detail(result, names[i],
					   ratio(judge->violated, judge->intervals));
	}
}

/* The distribution of wait */

static double bucket_start_s(const struct pwfq_tally *tally, size_t bucket)
{
	int64_t bits = (tally->first_key + bucket) << PWFQ_BUCKET_SHIFT;
	double wait_s;

	memcpy(&wait_s, &bits, sizeof(wait_s));
	return wait_s;
}

/* A walk up the buckets. */
struct cursor {
	const uint64_t *counts;
	size_t bucket;
	uint64_t before;
};

/* Moves on to the bucket of the @rank-th shortest wait, from 1. */
static size_t seek_rank(struct cursor *at, uint64_t rank)
{
	while (at->bucket + 1 < PWFQ_BUCKETS && at->before + at->counts[at->bucket] < rank)
		at->before += at->counts[at->bucket++];
	return at->bucket;
}

static double wait_of_rank(const struct pwfq_tally *tally, struct cursor *at, uint64_t rank)
{
	double within, start_s, end_s;
	size_t bucket = seek_rank(at, rank);

	if (!bucket)
		return 0;
	within = (rank - at->before - 0.5) / at->counts[bucket];
	start_s = bucket_start_s(tally, bucket);
	end_s = bucket_start_s(tally, bucket + 1);
	return end_s > tally->longest_s ? tally->longest_s : start_s + within * (end_s - start_s);
}

/* Interpolates between neighbouring ranks: definition 7 of Hyndman and Fan, as in R and NumPy. */
static double percentile(const struct pwfq_tally *tally, struct cursor *at, uint64_t n, int percent)
{
	double rank = 1 + (n - 1.0) * percent / 100, part = rank - floor(rank), below_s;

	if (!n)
		return NAN;
	below_s = wait_of_rank(tally, at, floor(rank));
	return (1 - part) * below_s +
	       part * wait_of_rank(tally, &(struct cursor){ at->counts, at->bucket, at->before },
				   ceil(rank));
}

static void find_percentiles(const struct pwfq_tally *tally, const uint64_t *counts,
			     struct pwfq_batch *batch)
{
	struct cursor at = { .counts = counts };

	batch->wait_p50 = percentile(tally, &at, batch->sums.sent, 50);
	batch->wait_p99 = percentile(tally, &at, batch->sums.sent, 99);
}

/* Even steps on a log scale, from where the curve starts to fall to where the samples run out. */
static void report_tail(const struct pwfq_tally *tally, uint64_t sent,
			struct pwfq_class_result *result)
{
	const uint64_t *counts = tally->total_counts;
	uint64_t longer = sent - counts[0];
	size_t first, last, bucket = 1;
	struct cursor at = { .counts = counts };

	if (longer <= TAIL_SAMPLES)
		return;
	first = seek_rank(&at, counts[0] + (longer + 99) / 100);
	last = seek_rank(&at, sent - TAIL_SAMPLES + 1);
	for (size_t i = 0; i < PWFQ_MAX_TAIL; i++) {
		size_t point = first + (last - first) * i / (PWFQ_MAX_TAIL - 1);

		if (i && point == bucket)
			continue;
		while (bucket < point)
			longer -= counts[bucket++];
		result->tail[result->n_tail++] = (struct pwfq_tail_point){
			.wait_s = bucket_start_s(tally, bucket),
			.p_longer = (double)longer / sent,
		};
	}
}

/* Batches */

void pwfq_tally_end_batch(struct pwfq_tally *tally, double duration_s)
{
	int64_t last = pwfq_bucket_key(tally->longest_s) - tally->first_key;
	struct pwfq_batch *batch = &tally->batches[tally->n_batches++];

	++*tally->uncounted;
	tally->uncounted = &tally->no_count;
	*batch = (struct pwfq_batch){ .sums = tally->sums, .duration_s = duration_s };
	find_percentiles(tally, tally->counts, batch);
	/* Leaving empty buckets alone keeps most of their pages from ever being allocated. */
	for (int64_t i = 0; i < PWFQ_BUCKETS && (!i || i <= last); i++) {
		if (tally->counts[i]) {
			tally->total_counts[i] += tally->counts[i];
			tally->counts[i] = 0;
		}
	}
	tally->sums = (struct pwfq_sums){ 0 };
}

struct pwfq_sums pwfq_tally_total(const struct pwfq_tally *tally)
{
	struct pwfq_sums total = { 0 };

	for (size_t i = 0; i < tally->n_batches; i++)
		add_sums(&total, &tally->batches[i].sums);
	return total;
}

/* Which count a figure is an average over. */
enum basis {
	PER_ARRIVAL,
	PER_SECOND,
	PER_PACKET_SENT
};

static double weight_of(const struct pwfq_batch *batch, enum basis basis)
{
	if (basis == PER_SECOND)
		return batch->duration_s;
	return basis == PER_ARRIVAL ? batch->sums.arrivals : batch->sums.sent;
}

static double figure_at(const struct pwfq_batch *batch, size_t offset)
{
	struct pwfq_figures figures = figures_of(batch);

	return *(const double *)((const char *)&figures + offset);
}

/*
 * Half of the 95% interval of a ratio estimator, by batch means: each batch's distance from the
 * whole run's figure counts by its share of the packets or of the time.
 */
static double half_width(const struct pwfq_tally *tally, const struct pwfq_batch *whole,
			 size_t offset, enum basis basis)
{
	double squares = 0, n = 0;

	for (const struct pwfq_batch *batch = tally->batches;
	     batch < tally->batches + tally->n_batches; batch++) {
		double share = weight_of(batch, basis) / weight_of(whole, basis);

		if (!(share > 0))
			continue;
		squares += pow(share * (figure_at(batch, offset) - figure_at(whole, offset)), 2);
		n++;
	}
	return n > 1 ? gsl_cdf_tdist_Pinv(0.975, n - 1) * sqrt(squares * n / (n - 1)) : NAN;
}

/* Splits the loss by the qdisc's own causes, unless all of it is at the class's packet limit. */
static void report_causes(const struct pwfq_tally *tally, const struct pwfq_sums *total,
			  struct pwfq_class_result *result)
{
	static const char *const names[PWFQ_CAUSES] = {
		[PWFQ_OVER_LIMIT] = "loss_limit",   [PWFQ_OVER_BLIMIT] = "loss_blimit",
		[PWFQ_OVER_SHARED] = "loss_shared", [PWFQ_OVER_MEMLIMIT] = "loss_memlimit",
		[PWFQ_PUSHED_OUT] = "loss_pushout",
	};

	if (tally->drops[PWFQ_OVER_LIMIT] == total->drops)
		return;
	for (size_t cause = 0; cause < PWFQ_CAUSES; cause++)
		if (tally->drops[cause])
			pwfq_result_detail(result, names[cause],
					   result->value.loss * tally->drops[cause] / total->drops);
}

void pwfq_tally_report(const struct pwfq_tally *tally, struct pwfq_class_result *result)
{
	struct pwfq_batch whole = { .sums = pwfq_tally_total(tally) };

	for (size_t i = 0; i < tally->n_batches; i++)
		whole.duration_s += tally->batches[i].duration_s;
	find_percentiles(tally, tally->total_counts, &whole);
	result->value = figures_of(&whole);
	/* Packets that arrived in the warm-up may be pushed out after it. */
	result->value.loss = result->value.loss > 1 ? 1 : result->value.loss;
#define INTERVAL(figure, basis) \
	result->ci.figure = half_width(tally, &whole, offsetof(struct pwfq_figures, figure), basis)
	INTERVAL(loss, PER_ARRIVAL);
	INTERVAL(throughput_pps, PER_SECOND);
	INTERVAL(throughput_bps, PER_SECOND);
	INTERVAL(queue_mean, PER_SECOND);
	INTERVAL(wait_mean, PER_PACKET_SENT);
	INTERVAL(wait_p50, PER_PACKET_SENT);
	INTERVAL(wait_p99, PER_PACKET_SENT);
	INTERVAL(wait_stddev, PER_PACKET_SENT);
	INTERVAL(sojourn_mean, PER_PACKET_SENT);
#undef INTERVAL
	report_tail(tally, whole.sums.sent, result);
	report_targets(tally, result);
	report_causes(tally, &whole.sums, result);
}

bool pwfq_tally_is_correlated(const struct pwfq_tally *tally)
{
	struct pwfq_sums total = pwfq_tally_total(tally);
	double mean_s = ratio(total.wait_s, total.sent), squares = 0, products = 0, before = 0;

	for (size_t i = 0; i < tally->n_batches; i++) {
		const struct pwfq_sums *sums = &tally->batches[i].sums;
		double excess = sums->wait_s - mean_s * sums->sent;

		squares += excess * excess;
		products += excess * before;
		before = excess;
	}
	/* A spread that is only rounding has no pattern worth a warning. */
	return products > MAX_BATCH_CORRELATION * squares && sqrt(squares) > 1e-5 * total.wait_s;
}
