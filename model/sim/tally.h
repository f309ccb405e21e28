/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What is counted of a class, in constant memory, and the figures that follow from it. */
#ifndef PWFQ_SIM_TALLY_H
#define PWFQ_SIM_TALLY_H

#include "core/buffer.h"
#include "sim/burstiness.h"
#include "sim/series.h"

/* A run is cut into this many batches, whose spread gives the confidence intervals. */
#define PWFQ_BATCHES 20

/* A drop's cause is the verdict that refused the packet, or else one of these. */
#define PWFQ_PUSHED_OUT PWFQ_ADMIT
#define PWFQ_DROPPED_BY_CODEL (PWFQ_PUSHED_OUT + 1)
#define PWFQ_CAUSES (PWFQ_DROPPED_BY_CODEL + 1)

struct pwfq_batch {
	struct pwfq_sums sums;
	double duration_s;
	struct pwfq_percentiles waits, completions;
};

struct pwfq_class_tally {
	bool is_measuring;		     /* until then it keeps only the load */
	struct pwfq_in_hand load, last_load; /* now, and when it stopped measuring */
	double stop_s;
	struct pwfq_sums sums; /* of this batch */
	struct pwfq_histogram waits, completions;
	uint64_t drops[PWFQ_CAUSES]; /* of the whole run */
	struct pwfq_extra_figures extra;
	const struct pwfq_class *cls;
	struct pwfq_window_counts *window_counts; /* for a class with `hap` arrivals, or NULL */
	size_t n_series;
	struct pwfq_series *series;
	size_t n_batches;
	struct pwfq_batch batches[PWFQ_BATCHES];
};

/*
 * For class @id of @scenario. @packet_s, a typical transmission time, centres the buckets.
 * False when out of memory.
 */
bool pwfq_class_tally_init(struct pwfq_class_tally *tally, const struct pwfq_scenario *scenario,
			   size_t id, const struct pwfq_simulation_options *options,
			   double packet_s);
void pwfq_class_tally_release(struct pwfq_class_tally *tally);

/* Measures from @now_s. Events after @end_s, which may be infinite, count in the last interval. */
void pwfq_class_tally_start(struct pwfq_class_tally *tally, unsigned int run, double now_s,
			    double end_s);
/* Stops measuring packets at @now_s. Flows that complete later still count. */
void pwfq_class_tally_stop(struct pwfq_class_tally *tally, double now_s);
/* Ends the last intervals of a run that has stopped. False if memory ran out. */
bool pwfq_class_tally_finish(struct pwfq_class_tally *tally);
void pwfq_class_tally_end_batch(struct pwfq_class_tally *tally, double duration_s);

struct pwfq_sums pwfq_class_tally_total(const struct pwfq_class_tally *tally);
void pwfq_class_tally_report(const struct pwfq_class_tally *tally,
			     struct pwfq_class_result *result);
/* True if neighbouring batches have such like waits that the intervals cannot be trusted. */
bool pwfq_class_tally_is_correlated(const struct pwfq_class_tally *tally);

/* Passes an @event, or NULL for a change of load alone, to the series. */
void pwfq_count_in_series(struct pwfq_class_tally *tally, double now_s,
			  const struct pwfq_sums *event);
void pwfq_count_completion(struct pwfq_class_tally *tally, double now_s, double completion_s);

static inline void pwfq_count_arrival(struct pwfq_class_tally *tally, double now_s)
{
	tally->sums.arrivals += tally->is_measuring;
	if (pwfq_rare(tally->window_counts) && tally->is_measuring)
		pwfq_window_counts_add(tally->window_counts, now_s, 1);
	if (tally->n_series && tally->is_measuring)
		pwfq_count_in_series(tally, now_s, &(struct pwfq_sums){ .arrivals = 1 });
	tally->load.packets++;
}

static inline void pwfq_count_drop(struct pwfq_class_tally *tally, double now_s, int cause,
				   double wait_s)
{
	if (tally->is_measuring) {
		tally->drops[cause]++;
		tally->sums.drops++;
		tally->sums.queued_s += wait_s;
		if (tally->n_series)
			pwfq_count_in_series(tally, now_s, &(struct pwfq_sums){ .drops = 1 });
	}
	tally->load.packets--;
}

static inline void pwfq_count_sent(struct pwfq_class_tally *tally, double now_s, double wait_s,
				   double sojourn_s, double wire_bytes, bool is_marked)
{
	if (tally->is_measuring) {
		pwfq_histogram_add(&tally->waits, wait_s);
		tally->sums.sent++;
		tally->sums.marks += is_marked;
		tally->sums.wire_bytes += wire_bytes;
		tally->sums.wait_s += wait_s;
		tally->sums.wait_squared += wait_s * wait_s;
		tally->sums.sojourn_s += sojourn_s;
		if (tally->n_series)
			pwfq_count_in_series(tally, now_s,
					     &(struct pwfq_sums){ .sent = 1,
								  .marks = is_marked,
								  .wire_bytes = wire_bytes,
								  .wait_s = wait_s,
								  .wait_squared = wait_s * wait_s,
								  .sojourn_s = sojourn_s });
	}
	tally->load.packets--;
}

/* Of the packet that was counted last. */
static inline void pwfq_count_payload(struct pwfq_class_tally *tally, uint32_t bytes)
{
	if (!tally->is_measuring)
		return;
	tally->sums.payload_bytes += bytes;
	for (size_t i = 0; i < tally->n_series; i++)
		tally->series[i].sums.payload_bytes += bytes;
}

/* A @change of 1 opens a flow, and -1 closes one. */
static inline void pwfq_count_flow(struct pwfq_class_tally *tally, double now_s, int change)
{
	if (tally->n_series && tally->is_measuring)
		pwfq_count_in_series(tally, now_s, NULL);
	tally->load.flows += change;
}

#endif
