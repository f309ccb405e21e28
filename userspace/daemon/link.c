// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <string.h>

#include <gsl/gsl_statistics_double.h>

#include "daemon/link.h"

#define LEAST_BUSY_PACKETS 50
#define SLOWER_BELOW 0.97

#define FULL_ABOVE 0.9	   /* the share of its time that a full link is busy */
#define STANDING_ABOVE 0.7 /* the share of snapshots that find a standing queue not empty */
#define PACE_BINS 40
#define PACE_LEAST_PACKETS 200
#define PACED_BELOW 0.35
#define STILL_PACED_BELOW 0.7
#define RESPONSIVE_LOSS 0.02
#define RESPONSIVE_MOST_LOSS 0.2
#define STEADY_BELOW 0.02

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

/*
 * The variance of the bytes that arrive in a bin, over what Poisson arrivals of class @index
 * alone would give: the sum of its squared sizes. It is taken from the median deviation, which a
 * sender's rare pauses after a loss do not move. @own counts that class only, or else all.
 */
static double unevenness(const struct arrivals *arrivals, size_t index, bool own)
{
	double bins[PACE_BINS] = { 0 }, work[PACE_BINS], squares = 0;
	size_t n = 0;

	for (size_t i = 0; i < arrivals->n; i++) {
		const struct tc_pwfq_arrival *record = &arrivals->records[i];
		double place = record->time_ns / (arrivals->observed_ns + 1.0);

		if (record->class_id == index + 1) {
			squares += (double)record->bytes * record->bytes;
			n++;
		}
		if (!own || record->class_id == index + 1)
			bins[(size_t)fmin(place * PACE_BINS, PACE_BINS - 1)] += record->bytes;
	}
	if (n < PACE_LEAST_PACKETS)
		return NAN;
	return pow(gsl_stats_mad(bins, 1, PACE_BINS, work), 2) / (squares / PACE_BINS);
}

/*
 * A standing queue on a full link is either an overload or a sender that is clocked by
 * acknowledgements. The second sends a packet for each that leaves, so it makes up for the other
 * classes' bursts and the total arrives far more evenly than Poisson traffic, which open-loop
 * traffic does only at a constant rate. Where arrivals were not seen, a full queue that loses
 * little is the sign.
 */
bool link_filled_by(const struct window *window, size_t index, double rate_bps, bool did_before)
{
	const struct window_class *cls = &window->classes[index];
	const struct arrivals *arrivals = &window->demand.arrivals;
	const struct totals *totals = &cls->tally.totals;
	double total;

	if (!link_is_full(window, rate_bps) || totals->queue_s < totals->span_s ||
	    cls->steps_waiting < STANDING_ABOVE * window->steps ||
	    totals->dropped >= RESPONSIVE_MOST_LOSS * totals->arrivals)
		return false;
	total = unevenness(arrivals, index, false);
	if (isnan(total) || unevenness(arrivals, index, true) < STEADY_BELOW)
		return totals->dropped < RESPONSIVE_LOSS * totals->arrivals;
	return total < (did_before ? STILL_PACED_BELOW : PACED_BELOW);
}
