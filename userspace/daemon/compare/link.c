// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <string.h>

#include <gsl/gsl_statistics_double.h>

#include "daemon/compare/link.h"

#define LEAST_BUSY_PACKETS 50
#define SLOWER_BELOW 0.97

#define FULL_ABOVE 0.9	   /* the share of its time that a full link is busy */
#define STANDING_ABOVE 0.7 /* the share of snapshots that find a standing queue not empty */
#define PACE_SLOTS 400
#define BIN_SLOTS 10
#define MOST_ROUND_TRIP_S 0.5
#define MOST_LAG_SHARE 0.25 /* of the window */
#define PACE_LEAST_PACKETS 200
#define PACED_BELOW 0.35
#define STILL_PACED_BELOW 0.5
#define RESPONSIVE_LOSS 0.02
#define RESPONSIVE_MOST_LOSS 0.2
#define STEADY_BELOW 0.02
#define LEAST_SWING 0.05 /* of the mean rate, as a standard deviation */
#define LEAST_SWING_STEPS 5

/* A burst is judged over both of these: one decides the tail of the wait, and the other loss. */
#define SHORT_PEAK_S 0.1
#define LONG_PEAK_S 1.0

/* Behind such a child, packets wait while the link is free, so busy time says nothing of it. */
static bool child_holds_packets(const struct window *window)
{
	static const char *const kinds[] = { "cake", "cbs",   "etf",  "fq",   "hfsc",
					     "htb",  "netem", "plug", "pwfq", "tbf" };

	for (size_t i = 0; i < window->n_classes; i++)
		for (size_t k = 0; k < sizeof(kinds) / sizeof(kinds[0]); k++)
			if (!strcmp(window->classes[i].child, kinds[k]) &&
			    window->classes[i].tally.totals.queue_s > 0)
				return true;
	return false;
}

double link_apparent_rate(const struct window *window)
{
	if (window->busy_packets < LEAST_BUSY_PACKETS || window->busy_s <= 0 ||
	    child_holds_packets(window))
		return NAN;
	return 8 * window->busy_wire_bytes / window->busy_s;
}

/* A late timer is made up within a busy period, so only each period's last one lengthens it. */
bool link_is_slower(const struct window *window, double rate_bps)
{
	double sent = 0, periods;

	for (size_t i = 0; i < window->n_classes; i++)
		sent += window->classes[i].tally.totals.sent;
	periods = fmin(fmax(sent - window->busy_packets, 0), window->busy_packets);
	return !isnan(link_apparent_rate(window)) &&
	       8 * window->busy_wire_bytes <
		       SLOWER_BELOW * rate_bps * (window->busy_s - periods * TIMER_SLACK_S);
}

static bool link_is_full(const struct window *window, double rate_bps)
{
	double span_s = window->span_ns * 1e-9, bits = 0;

	for (size_t i = 0; i < window->n_classes; i++)
		bits += 8 * window->classes[i].tally.totals.sent_wire_bytes;
	return bits > FULL_ABOVE * rate_bps * span_s ||
	       (window->busy_s > FULL_ABOVE * span_s && !child_holds_packets(window));
}

/* The bytes that arrived before each of the window's slots: of one class, and of the others. */
struct pace {
	double own[PACE_SLOTS + 1], others[PACE_SLOTS + 1];
	double poisson_variance; /* of a bin, had that class's arrivals been Poisson */
};

/* False if too few of the class's arrivals were seen. */
static bool pace_count(struct pace *pace, const struct arrivals *arrivals, size_t index)
{
	size_t packets = 0;

	for (size_t i = 0; i < arrivals->n; i++) {
		const struct tc_pwfq_arrival *record = &arrivals->records[i];
		double place = record->time_ns / (arrivals->observed_ns + 1.0);
		size_t next = 1 + fmin(place * PACE_SLOTS, PACE_SLOTS - 1);

		if (record->class_id != index + 1) {
			pace->others[next] += record->bytes;
			continue;
		}
		pace->own[next] += record->bytes;
		pace->poisson_variance += pow(record->bytes, 2) * BIN_SLOTS / PACE_SLOTS;
		packets++;
	}
	for (size_t i = 0; i < PACE_SLOTS; i++) {
		pace->own[i + 1] += pace->own[i];
		pace->others[i + 1] += pace->others[i];
	}
	return packets >= PACE_LEAST_PACKETS;
}

/*
 * The variance of the bytes in a sliding bin of @first, plus those of @second, if given, @lag slots
 * later. It comes from the median deviation, which a sender's rare pauses after a loss do not move.
 */
static double bin_variance(const double *first, const double *second, size_t lag)
{
	double bins[PACE_SLOTS], work[PACE_SLOTS];
	size_t n = PACE_SLOTS - BIN_SLOTS - lag;

	for (size_t i = 0; i < n; i++) {
		bins[i] = first[i + BIN_SLOTS] - first[i];
		if (second)
			bins[i] += second[i + lag + BIN_SLOTS] - second[i + lag];
	}
	return pow(gsl_stats_mad(bins, 1, n, work), 2);
}

/*
 * A sender that is clocked by acknowledgements sends a packet for each that leaves, so one round
 * trip later it makes up for the other classes' bursts. At that lag the total is far more even
 * than independent traffic could be. Returns the least ratio of the two variances.
 */
static double unevenness(const struct pace *pace, double observed_s)
{
	size_t most_lag = PACE_SLOTS * fmin(MOST_ROUND_TRIP_S / observed_s, MOST_LAG_SHARE);
	double least = INFINITY;

	for (size_t lag = 0; lag <= most_lag; lag++)
		least = fmin(least, bin_variance(pace->others, pace->own, lag));
	return least / (pace->poisson_variance + bin_variance(pace->others, NULL, 0));
}

/* Where the rate swings, a sender that follows it offers more in just the steps that carry more. */
static bool follows_the_rate(const struct window_class *cls)
{
	size_t n = batches_count(&cls->batches);
	double sent[MAX_BATCHES], excess[MAX_BATCHES], variance;

	if (n < LEAST_SWING_STEPS)
		return false;
	for (size_t i = 0; i < n; i++) {
		const struct totals *batch = &cls->batches.batch[i];

		sent[i] = batch->sent_wire_bytes / batch->span_s;
		excess[i] = batch->arrival_wire_bytes / batch->span_s - sent[i];
	}
	variance = gsl_stats_variance(sent, 1, n);
	return sqrt(variance) > LEAST_SWING * gsl_stats_mean(sent, 1, n) &&
	       gsl_stats_variance(excess, 1, n) < PACED_BELOW * variance;
}

/*
 * A standing queue on a full link is either an overload or a sender that follows the link. Where
 * arrivals were not seen, or are as even as a constant rate's, losing little is the sign of that.
 */
bool link_filled_by(const struct window *window, size_t index, double rate_bps, bool did_before)
{
	const struct window_class *cls = &window->classes[index];
	const struct arrivals *arrivals = &window->demand.arrivals;
	const struct totals *totals = &cls->tally.totals;
	bool loses_little = totals->dropped < RESPONSIVE_LOSS * totals->arrivals;
	struct pace pace = { 0 };
	double own;

	if (!link_is_full(window, rate_bps) || totals->queue_s < totals->span_s ||
	    cls->steps_waiting < STANDING_ABOVE * window->steps ||
	    totals->dropped >= RESPONSIVE_MOST_LOSS * totals->arrivals)
		return false;
	if (window->rate.estimated && follows_the_rate(cls))
		return true;
	if (!pace_count(&pace, arrivals, index))
		return loses_little;
	own = bin_variance(pace.own, NULL, 0) / pace.poisson_variance;
	if (own < STEADY_BELOW || (own < PACED_BELOW && loses_little))
		return loses_little;
	return unevenness(&pace, arrivals->observed_ns * 1e-9) <
	       (did_before ? STILL_PACED_BELOW : PACED_BELOW);
}

static bool is_among(const struct tc_pwfq_arrival *record, uint64_t classes)
{
	return record->class_id != SNAPSHOT_BREAK && classes >> (record->class_id - 1) & 1;
}

static double peak_bps(const struct arrivals *arrivals, uint64_t classes, double span_s)
{
	const struct tc_pwfq_arrival *oldest = arrivals->records;
	uint64_t span_ns = span_s * NS_PER_S, bytes = 0, most = 0;

	for (size_t i = 0; i < arrivals->n; i++) {
		const struct tc_pwfq_arrival *record = &arrivals->records[i];

		bytes += is_among(record, classes) ? record->bytes : 0;
		for (; record->time_ns - oldest->time_ns >= span_ns; oldest++)
			bytes -= is_among(oldest, classes) ? oldest->bytes : 0;
		most = bytes > most ? bytes : most;
	}
	return 8 * most / span_s;
}

double link_hardness(const struct window *window, uint64_t classes)
{
	const struct arrivals *arrivals = &window->demand.arrivals;

	return sqrt(peak_bps(arrivals, classes, SHORT_PEAK_S) *
		    peak_bps(arrivals, classes, LONG_PEAK_S));
}
