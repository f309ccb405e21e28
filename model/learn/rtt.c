// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Only one direction of a flow passes the qdisc, so its round trip is read from cause and effect:
 * a SYN brings the next packet, the packets after a hole bring its repair, and every packet that
 * leaves brings an acknowledgement, and so a new packet.
 */
#include <math.h>

#include "learn/rtt.h"

/* RFC 8985: a hole is a loss after three later packets, or a quarter of a round trip after one. */
#define REORDERING_PACKETS 3
#define REORDERING_RTTS 0.25
#define MOST_LOSS_SAMPLES 256
/* Timers and pacing make a repair late, and nothing makes it early, so a low quantile is taken. */
#define LOSS_QUANTILE 0.25
#define AGREEING_LOSSES 3

/* A first flight has from 4 packets (RFC 3390) to 32 (some QUIC servers). */
#define LEAST_FIRST_FLIGHT 4
#define MOST_FIRST_FLIGHT 32
#define HANDSHAKE_FLIGHTS 3
#define LEAST_GROWTH 1.4 /* from one flight of a slow start to the next */
#define LEAST_SILENCE_S 0.002

/* In a probe, four packets take at least so many times as long as they usually do. */
#define PROBE_SLOWDOWN 1.2
#define LEAST_PROBED_PACKETS 200

/* The lags of the ACK clock are binned finely, and if that fails, for a path with jitter. */
#define FINE_BIN_S 2.5e-4
#define COARSE_BIN_S 2e-3
#define BINS 3200
#define BACKGROUND_BINS 40 /* on each side of a bin */
#define MOST_PAIRS 400000  /* of an arrival and a departure */
#define LEAST_BURSTS 20
/* A burst counts by the silence before it, up to this: that sender was waiting for an ACK. */
#define LONGEST_SILENCE_S 0.05
#define LEAST_SIGMAS 5
/* Peaks of this share of the highest are its rivals. Many of them are the link's own beat. */
#define RIVAL_SHARE 0.8
#define MOST_RIVALS 4
#define MOST_HINTED_RIVALS 8
#define PEAK_BINS 3
#define FAR_HIGHER 1.5
/* What losses give is late by the sender's timers and its pacing. */
#define HINT_SHARE 0.2
#define HINT_SLACK_S 0.008

static double plausible(double rtt_s)
{
	return rtt_s > 0 && rtt_s < PWFQ_LONGEST_RTT_S ? fmax(rtt_s, PWFQ_LEAST_RTT_S) : 0;
}

static double slack_s(double hint_s)
{
	return HINT_SHARE * hint_s + HINT_SLACK_S;
}

double pwfq_rtt_of_handshake(const struct pwfq_segments *segments, double from_s)
{
	const struct pwfq_segment *syn = segments->at;

	/* After a repeated SYN, there is no telling which one was answered. */
	if (segments->n < 2 || !(syn->flags & PWFQ_TCP_SYN) || (syn[1].flags & PWFQ_TCP_SYN) ||
	    syn->is_dropped || syn->arrived_s < from_s)
		return 0;
	return plausible(syn[1].arrived_s - syn->left_s);
}

/* The first packet, from @first on, that arrives at @time_s or later. */
static size_t first_from(const struct pwfq_segments *segments, size_t first, double time_s)
{
	while (first < segments->n && segments->at[first].arrived_s < time_s)
		first++;
	return first;
}

/* The round trip, if a flight starts at @first, is followed by silence, and then by a larger. */
static double rtt_of_flight(const struct pwfq_segments *segments, size_t first, size_t *next)
{
	const struct pwfq_segment *at = segments->at;
	size_t end = first + 1, after;
	double rtt_s;

	while (end < segments->n && end - first <= MOST_FIRST_FLIGHT &&
	       at[end].arrived_s - at[end - 1].arrived_s <
		       fmax(at[end - 1].arrived_s - at[first].arrived_s, LEAST_SILENCE_S))
		end++;
	*next = end;
	if (end == segments->n || end - first < LEAST_FIRST_FLIGHT ||
	    end - first > MOST_FIRST_FLIGHT)
		return 0;
	rtt_s = plausible(at[end].arrived_s - at[first].left_s);
	after = first_from(segments, end, at[end - 1].left_s + rtt_s * (1 + REORDERING_RTTS));
	return after == segments->n ||
			       (double)(after - end) >= LEAST_GROWTH * (double)(end - first) ?
		       rtt_s :
		       0;
}

double pwfq_rtt_of_slow_start(const struct pwfq_segments *segments)
{
	double rtt_s = 0;
	size_t first = 0;

	for (int flight = 0; !rtt_s && flight < HANDSHAKE_FLIGHTS && first < segments->n; flight++)
		rtt_s = rtt_of_flight(segments, first, &first);
	return rtt_s;
}

static double rtt_of_loss(const struct pwfq_segment *lost, const struct pwfq_segment *resent)
{
	double rtt_s = 0;
	int later = 0;

	for (const struct pwfq_segment *at = lost; at < resent && later < REORDERING_PACKETS;
	     at++) {
		if (at->is_lost || at->is_dropped)
			continue;
		if (!later++)
			rtt_s = (resent->arrived_s - at->left_s) / (1 + REORDERING_RTTS);
		if (later == REORDERING_PACKETS)
			rtt_s = fmax(rtt_s, resent->arrived_s - at->left_s);
	}
	return later == REORDERING_PACKETS ? plausible(rtt_s) : 0;
}

double pwfq_rtt_of_losses(const struct pwfq_segments *segments, double from_s, bool *agree)
{
	const struct pwfq_segment *recovering = segments->at;
	double rtts_s[MOST_LOSS_SAMPLES], rtt_s;
	size_t n = 0;

	for (size_t i = 0; i < segments->n && n < MOST_LOSS_SAMPLES; i++) {
		const struct pwfq_segment *lost = segments->at[i].is_resent ?
							  pwfq_place_of(segments, i) :
							  NULL;

		/* Only the first repair of a window is prompt: the others wait for room in it. */
		if (!lost || lost <= recovering)
			continue;
		recovering = &segments->at[i];
		rtts_s[n] = rtt_of_loss(lost, recovering);
		n += rtts_s[n] && lost->arrived_s >= from_s;
	}
	rtt_s = n ? pwfq_quantile_of(rtts_s, n, LOSS_QUANTILE) : 0;
	*agree = n >= AGREEING_LOSSES &&
		 pwfq_quantile_of(rtts_s, n, 1 - LOSS_QUANTILE) < rtt_s + slack_s(rtt_s);
	return rtt_s;
}

/* The round trip, if packet @at was sent when the fourth before it was acknowledged. */
static double probe_lag_s(const struct pwfq_segment *at)
{
	return at->arrived_s - (at - PWFQ_PROBE_PACKETS)->left_s;
}

double pwfq_rtt_of_probe(const struct pwfq_segments *segments)
{
	const struct pwfq_segment *at = segments->at, *end = at + segments->n, *next;
	double usual_s, least_s = INFINITY;

	if (segments->n < LEAST_PROBED_PACKETS)
		return 0;
	usual_s = PWFQ_PROBE_PACKETS * (end[-1].arrived_s - at->arrived_s) / (double)segments->n;
	for (at += PWFQ_PROBE_PACKETS; at < end; at = next + (next == at)) {
		double low_s = probe_lag_s(at), high_s = low_s;

		for (next = at;
		     next < end && !next->is_resent && next->payload_bytes == at->payload_bytes;
		     next++) {
			double lag_s = probe_lag_s(next);

			if (lag_s < PROBE_SLOWDOWN * usual_s ||
			    fmax(high_s, lag_s) > fmin(low_s, lag_s) + slack_s(low_s))
				break;
			low_s = fmin(low_s, lag_s);
			high_s = fmax(high_s, lag_s);
		}
		/* A single pause makes four such lags. */
		if (next - at >= 2 * PWFQ_PROBE_PACKETS - 1 &&
		    next[-1].arrived_s - at->arrived_s + low_s >= PWFQ_PROBE_S)
			least_s = fmin(least_s, low_s);
	}
	return plausible(least_s);
}

/* How often a burst arrives at each lag after one of its flow's packets left, or arrived. */
struct lags {
	double bin_s;
	double hits[BINS + 1];
	double weight, weight_squares;
	size_t bursts;
	float excess[BINS]; /* of two neighbouring bins, over those around them */
	float noise[BINS];
};

static void count_lags(const struct pwfq_segments *segments, double from_s, bool of_arrivals,
		       struct lags *lags)
{
	const struct pwfq_segment *at = segments->at;
	size_t pairs = 0;

	for (size_t i = first_from(segments, 1, from_s); i < segments->n && pairs < MOST_PAIRS;
	     i++) {
		double weight = fmin(at[i].arrived_s - at[i - 1].arrived_s, LONGEST_SILENCE_S);
		size_t last_bin = SIZE_MAX;

		/* After a short packet, it was the application that paused. */
		if (weight < PWFQ_BURST_GAP_S || at[i - 1].payload_bytes < at[i].payload_bytes)
			continue;
		lags->bursts++;
		lags->weight += weight;
		lags->weight_squares += weight * weight;
		for (size_t j = i; j--; pairs++) {
			double lag_s = at[i].arrived_s -
				       (of_arrivals ? at[j].arrived_s : at[j].left_s);
			size_t bin = fmax(lag_s, 0) / lags->bin_s;

			if (lag_s >= PWFQ_LONGEST_RTT_S)
				break;
			if (lag_s > 0 && bin != last_bin && !at[j].is_lost && !at[j].is_dropped) {
				lags->hits[bin] += weight;
				last_bin = bin;
			}
		}
	}
}

static size_t bins_of(const struct lags *lags)
{
	return fmin(PWFQ_LONGEST_RTT_S / lags->bin_s, BINS);
}

static size_t bin_at(const struct lags *lags, double lag_s)
{
	return fmin(fmax(lag_s, 0) / lags->bin_s, bins_of(lags) - 1);
}

static void subtract_background(struct lags *lags)
{
	size_t n = bins_of(lags), low = 0, high = 0;
	double typical = lags->weight_squares / lags->weight, sum = 0;

	for (size_t bin = 0; bin < n; bin++) {
		double background;

		for (; high < n && high <= bin + BACKGROUND_BINS; high++)
			sum += lags->hits[high];
		for (; low + BACKGROUND_BINS < bin; low++)
			sum -= lags->hits[low];
		background = fmax(2 * sum / (double)(high - low), 0);
		lags->excess[bin] = lags->hits[bin] + lags->hits[bin + 1] - background;
		lags->noise[bin] = sqrt(typical * (background + typical));
	}
}

static size_t highest_bin(const struct lags *lags, size_t from, size_t until)
{
	size_t best = from;

	for (size_t bin = from; bin < until; bin++)
		best = lags->excess[bin] > lags->excess[best] ? bin : best;
	return best;
}

static size_t highest_between(const struct lags *lags, double from_s, double until_s)
{
	return highest_bin(lags, bin_at(lags, from_s), bin_at(lags, until_s) + 1);
}

/* Counts the peaks that are about as high as @best, and finds the first. */
static size_t count_rivals(const struct lags *lags, size_t best, size_t *first)
{
	size_t rivals = 0;

	*first = best;
	for (size_t bin = 0; bin < bins_of(lags); bin++) {
		if (lags->excess[bin] < RIVAL_SHARE * lags->excess[best])
			continue;
		if (!rivals++)
			*first = highest_bin(lags, bin, fmin(bins_of(lags), bin + PEAK_BINS));
		bin += PEAK_BINS - 1;
	}
	return rivals;
}

/*
 * The bin of the round trip, or BINS. Later peaks repeat the first, a whole window later. A hint
 * picks the peak near it, unless one before it is far higher.
 */
static size_t find_peak(const struct lags *lags, double hint_s)
{
	double until_s = hint_s ? hint_s + slack_s(hint_s) / 2 : PWFQ_LONGEST_RTT_S;
	size_t best = highest_between(lags, 0, until_s), first;
	size_t near = highest_between(lags, hint_s - slack_s(hint_s), until_s);

	if (lags->excess[best] < FAR_HIGHER * lags->excess[near])
		best = near;
	if (lags->excess[best] < LEAST_SIGMAS * lags->noise[best] ||
	    count_rivals(lags, best, &first) > (hint_s ? MOST_HINTED_RIVALS : MOST_RIVALS))
		return BINS;
	return hint_s ? best : first;
}

static bool measure_lags(const struct pwfq_segments *segments, double from_s, bool of_arrivals,
			 double bin_s, struct lags *lags)
{
	*lags = (struct lags){ .bin_s = bin_s };
	count_lags(segments, from_s, of_arrivals, lags);
	if (lags->bursts < LEAST_BURSTS)
		return false;
	subtract_background(lags);
	return true;
}

struct pwfq_ack_clock pwfq_rtt_of_clock(const struct pwfq_segments *segments, double from_s,
					double hint_s)
{
	static const double bins_s[] = { FINE_BIN_S, COARSE_BIN_S };
	struct pwfq_ack_clock clock = { 0 };
	struct lags lags;

	for (size_t i = 0; !clock.rtt_s && i < ARRAY_SIZE(bins_s); i++) {
		size_t peak;
		double height;

		if (!measure_lags(segments, from_s, false, bins_s[i], &lags))
			break;
		peak = find_peak(&lags, hint_s);
		if (peak == BINS)
			continue;
		height = lags.excess[peak];
		clock.rtt_s = plausible(bins_s[i] * ((double)peak + 0.5 +
						     lags.hits[peak + 1] / (lags.hits[peak] +
									    lags.hits[peak + 1])));
		clock.is_caused =
			!hint_s && measure_lags(segments, from_s, true, bins_s[i], &lags) &&
			height > FAR_HIGHER * lags.excess[highest_bin(&lags, 0, bins_of(&lags))];
	}
	return clock;
}
