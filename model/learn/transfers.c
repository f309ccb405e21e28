// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * What a sender puts on the wire is an effect of the queue, and what its application asked for is
 * not. A connection is cut into transfers wherever it had nothing to send, and the window's edges
 * are made good.
 */
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdlib.h>

#include "learn/transfers.h"
#include "source/tcp.h"

/* An application has paused if all is acknowledged, and nothing follows a short packet so long. */
#define PAUSE_RTTS 2
#define PAUSE_S 0.1
/* After a full packet the silence may be a starved sender's, and must be this long. */
#define LONG_PAUSE_S 3.0
/* A connection of so many transfers, this small on average, never fills its window. */
#define TRICKLE_TRANSFERS 8
#define TRICKLE_PACKETS 3
/* A transfer has no end if it outlasts the window, and has filled this share of it or this time. */
#define ENDLESS_SHARE 0.6
#define ENDLESS_S 30.0
/* One that fills the window but for this share at each edge is in its steady state. */
#define EDGE_SHARE 0.15
#define LEAST_WINDOW_S 20.0
/*
 * Transfers start faster than they end if so many have ended, and as many and this share of them
 * are unfinished. One that lasts is then only starved, unless it has sent so many median sizes.
 */
#define OVERLOAD_FLOWS 10
#define OVERLOAD_SHARE 0.15
#define OVERLOAD_SIZES 50
/* A transfer that the window cuts short is like those that ended, if so many of them are larger. */
#define LEAST_LARGER 3
/* Far out in a lognormal law of the web's shape, the median of the larger sizes is so much more. */
#define TAIL_GROWTH 1.4
/* Sizes whose logarithms spread by less are of one size. */
#define LEAST_SHAPE 0.05
#define JUMBO_BYTES 9216
#define LEAST_FULL_BYTES 576

/* Something else limits a transfer that has lasted so long, at a rate that no longer grows, */
#define LIMITED_S 3.0
#define LIMITED_RTTS 40
#define LIMITED_GROWTH 1.15
#define SLICES 8
/* if this link had time to spare and dropped nothing of it, */
#define SPARE_BUSY_SHARE 0.85
#define SPARE_WAIT_PACKETS 10
/* or if its rate held this steady, at under this share of what another flow of its class got. */
#define STEADY_VARIATION 0.01
#define MINOR_SHARE 0.6

struct piece {
	struct pwfq_walk from; /* its first packet is this walk's segment */
	double until_s, left_s, bytes, wait_s;
	uint32_t packets, drops;
};

/* What the window's end shows of a transfer. */
enum fate {
	ENDED,
	CUT_SHORT,
	LASTING,
	STEADY, /* it lasts, and was there from the start */
};

struct list {
	const struct pwfq_seen_link *link;
	struct pwfq_transfer *transfers;
	enum fate *fates;
	size_t n, room;
};

static struct pwfq_sender sender_of(const struct pwfq_seen_flow *flow)
{
	struct pwfq_sender sender = { flow->congestion, flow->ecn, .rtt_s = flow->rtt_s };
	uint32_t payload = flow->top_bytes - flow->header_bytes;

	/* A flow of one packet does not show a full one, nor does a flow that GSO has bundled. */
	if (flow->top_packets > 1 && flow->top_bytes >= LEAST_FULL_BYTES &&
	    flow->top_bytes <= JUMBO_BYTES &&
	    (flow->top_bytes <= PWFQ_TCP_PACKET_BYTES ||
	     payload % (PWFQ_TCP_PACKET_BYTES - flow->header_bytes))) {
		sender.packet_bytes = flow->top_bytes == PWFQ_TCP_PACKET_BYTES ? 0 :
										 flow->top_bytes;
		sender.header_bytes = flow->header_bytes == PWFQ_TCP_HEADER_BYTES ?
					      0 :
					      flow->header_bytes;
	}
	return sender;
}

/* The bytes of each slice of its time. */
static void slice(const struct piece *piece, double bytes[SLICES])
{
	struct pwfq_walk walk = piece->from;
	double from_s = walk.segment.arrived_s;

	do {
		const struct pwfq_segment *segment = &walk.segment;
		size_t at = SLICES * (segment->arrived_s - from_s) / (piece->until_s - from_s);

		if (at >= SLICES)
			break;
		bytes[at] += segment->fresh_bytes;
	} while (pwfq_walk_on(&walk));
}

/* The rate at which something other than this link holds the transfer, or 0. */
static double limit_bps(const struct pwfq_seen_link *link, const struct piece *piece)
{
	const struct pwfq_seen_flow *flow = piece->from.flow;
	double from_s = piece->from.segment.arrived_s, time_s = piece->until_s - from_s;
	double bytes[SLICES] = { 0 }, mean_bytes;
	bool has_spare, is_steady;

	if (!link->n_slots || time_s < fmax(LIMITED_S, LIMITED_RTTS * flow->rtt_s))
		return 0;
	slice(piece, bytes);
	/* The first slice may hold a slow start. */
	mean_bytes = gsl_stats_mean(bytes + 1, 1, SLICES - 1);
	has_spare = pwfq_busy_share(link, from_s, piece->until_s) < SPARE_BUSY_SHARE &&
		    !piece->drops &&
		    piece->wait_s < SPARE_WAIT_PACKETS * link->packet_s * piece->packets &&
		    !(flow->ecn && (flow->flags & PWFQ_TCP_CWR)) &&
		    gsl_stats_mean(bytes + SLICES / 2, 1, SLICES / 2) <
			    LIMITED_GROWTH * gsl_stats_mean(bytes + 1, 1, SLICES / 2 - 1);
	is_steady = gsl_stats_sd(bytes + 1, 1, SLICES - 1) < STEADY_VARIATION * mean_bytes &&
		    flow->packets < MINOR_SHARE * piece->from.cls->most_packets;
	return has_spare || is_steady ? fmax(8 * mean_bytes * SLICES / time_s, 1) : 0;
}

static bool make_room(struct list *list)
{
	size_t room = 2 * list->room + 16;
	void *grown;

	if (list->n < list->room)
		return true;
	if (!(grown = reallocarray(list->transfers, room, sizeof(*list->transfers))))
		return false;
	list->transfers = grown;
	if (!(grown = reallocarray(list->fates, room, sizeof(*list->fates))))
		return false;
	list->fates = grown;
	list->room = room;
	return true;
}

static double pause_s(const struct pwfq_seen_flow *flow, uint32_t last_payload_bytes)
{
	bool was_full = last_payload_bytes == flow->top_bytes - flow->header_bytes;

	return PAUSE_RTTS * flow->rtt_s + (was_full ? LONG_PAUSE_S : PAUSE_S);
}

/* A listed flow starts with a handshake, so one that needed none is listed earlier. */
static double start_s(const struct piece *piece)
{
	const struct pwfq_seen_flow *flow = piece->from.flow;
	const struct pwfq_segment *first = &piece->from.segment;

	if (first->flags & PWFQ_TCP_SYN)
		return first->arrived_s;
	if (first->arrived_s < PAUSE_RTTS * (flow->rtt_s + piece->wait_s / piece->packets))
		return -flow->rtt_s;
	return first->arrived_s -
	       (pwfq_has_sequence(flow) || first->index != flow->first ? flow->rtt_s : 0);
}

/* Whether a long window outlasts its traffic by a little, as when it records a speed test. */
static bool ends_the_test(const struct pwfq_seen_link *link, double until_s)
{
	return link->duration_s >= LEAST_WINDOW_S &&
	       until_s > (1 - EDGE_SHARE) * link->duration_s &&
	       (!link->n_slots ||
		pwfq_busy_share(link, until_s, link->duration_s) < SPARE_BUSY_SHARE);
}

/* @may_go_on if nothing says that the transfer ended with its last packet. */
static bool add_piece(struct list *list, const struct piece *piece, bool may_go_on)
{
	const struct pwfq_seen_flow *flow = piece->from.flow;
	double window_s = list->link->duration_s, from_s = piece->from.segment.arrived_s;
	struct pwfq_transfer transfer = { .start_s = start_s(piece),
					  .bytes = piece->bytes,
					  .source_host = flow->tag.source_host,
					  .destination_host = flow->tag.destination_host,
					  .sender = sender_of(flow) };
	bool is_at_end = may_go_on || ends_the_test(list->link, piece->until_s);

	if (!piece->bytes)
		return true;
	if (!make_room(list))
		return false;
	if (from_s < EDGE_SHARE * window_s && is_at_end)
		list->fates[list->n] = STEADY;
	else if (may_go_on && window_s - from_s >= fmin(ENDLESS_SHARE * window_s, ENDLESS_S))
		list->fates[list->n] = LASTING;
	else
		list->fates[list->n] = may_go_on ? CUT_SHORT : ENDED;
	transfer.sender.max_bps = limit_bps(list->link, piece);
	list->transfers[list->n++] = transfer;
	return true;
}

static bool add_flow(struct list *list, const struct pwfq_seen_class *cls,
		     struct pwfq_seen_flow *flow)
{
	struct pwfq_walk walk = pwfq_walk_start(cls, flow);
	const struct pwfq_segment *segment = &walk.segment;
	uint32_t last_payload_bytes = 0;
	struct piece piece = { .from = walk };
	size_t first = list->n;
	bool may_go_on;

	while (pwfq_walk_on(&walk)) {
		if (!segment->payload_bytes && !(segment->flags & PWFQ_TCP_SYN))
			continue;
		if (piece.bytes && segment->fresh_bytes &&
		    segment->arrived_s > piece.left_s + pause_s(flow, last_payload_bytes)) {
			if (!add_piece(list, &piece, false))
				return false;
			piece.packets = 0;
		}
		if (!piece.packets)
			piece = (struct piece){ .from = walk };
		piece.packets++;
		piece.drops += segment->is_dropped;
		piece.bytes += segment->fresh_bytes;
		piece.wait_s += segment->left_s - segment->arrived_s;
		piece.until_s = segment->arrived_s;
		piece.left_s = segment->left_s;
		last_payload_bytes = segment->fresh_bytes || segment->is_resent ?
					     segment->payload_bytes :
					     last_payload_bytes;
	}
	may_go_on = !(flow->flags & (PWFQ_TCP_FIN | PWFQ_TCP_RST)) &&
		    piece.left_s + pause_s(flow, last_payload_bytes) > list->link->duration_s;
	if (piece.packets && !add_piece(list, &piece, may_go_on))
		return false;
	if (list->n - first >= TRICKLE_TRANSFERS &&
	    flow->payload_bytes <
		    (double)(list->n - first) * TRICKLE_PACKETS * PWFQ_TCP_PACKET_BYTES)
		list->n = first;
	flow->reacts = list->n > first;
	return true;
}

static int by_falling(const void *a, const void *b)
{
	return (*(const double *)a < *(const double *)b) -
	       (*(const double *)a > *(const double *)b);
}

/* The median of the @n falling @sizes that exceed @seen_bytes. */
static double likely_bytes(const double *sizes, size_t n, double seen_bytes)
{
	size_t larger = 0;

	while (larger < n) {
		size_t middle = (larger + n) / 2;

		if (sizes[middle] > seen_bytes)
			larger = middle + 1;
		else
			n = middle;
	}
	return larger >= LEAST_LARGER ? sizes[larger / 2] : TAIL_GROWTH * seen_bytes;
}

/* Gives a size, or none, to each transfer whose end was not seen. */
static bool complete_sizes(struct list *list, struct pwfq_seen_class *cls)
{
	double *sizes = calloc(list->n + 1, sizeof(*sizes)), least_endless_bytes = 0;
	size_t n = 0, cut_short = 0;

	if (!sizes)
		return false;
	for (size_t i = 0; i < list->n; i++) {
		cut_short += list->fates[i] == CUT_SHORT;
		if (list->fates[i] == ENDED)
			sizes[n++] = list->transfers[i].bytes;
	}
	qsort(sizes, n, sizeof(*sizes), by_falling);
	cls->is_overloaded = n >= OVERLOAD_FLOWS && cut_short >= OVERLOAD_FLOWS &&
			     (double)cut_short > OVERLOAD_SHARE * (double)n;
	if (cls->is_overloaded)
		least_endless_bytes = OVERLOAD_SIZES * sizes[n / 2];
	for (size_t i = 0; i < list->n; i++) {
		struct pwfq_transfer *transfer = &list->transfers[i];

		if (list->fates[i] >= LASTING && transfer->bytes > least_endless_bytes) {
			transfer->bytes = INFINITY;
			if (list->fates[i] == STEADY)
				transfer->start_s = -transfer->sender.rtt_s;
		} else if (list->fates[i] != ENDED) {
			transfer->bytes = likely_bytes(sizes, n, transfer->bytes);
		}
	}
	free(sizes);
	return true;
}

/* All but the law's round trip and congestion control. */
static void summarise(const struct list *list, struct pwfq_senders *senders)
{
	double n = 0, bytes = 0, logs = 0, log_squares = 0, limits_bps = 0, most_bytes = 0;
	struct pwfq_tcp *law = &senders->law;
	size_t limited_long = 0;

	for (const struct pwfq_transfer *at = list->transfers; at < list->transfers + list->n;
	     at++) {
		senders->limited_flows += at->sender.max_bps > 0;
		if (at->bytes > most_bytes) {
			most_bytes = at->bytes;
			law->sender = at->sender;
		}
		if (isinf(at->bytes)) {
			senders->long_flows++;
			limited_long += at->sender.max_bps > 0;
			limits_bps += at->sender.max_bps;
		} else {
			n++;
			bytes += at->bytes;
			logs += log(at->bytes);
			log_squares += log(at->bytes) * log(at->bytes);
		}
	}
	law->long_flows = senders->long_flows;
	law->sender.max_bps = limited_long && limited_long == senders->long_flows ?
				      limits_bps / (double)limited_long :
				      0;
	if (!n)
		return;
	law->flows_per_s = n / list->link->duration_s;
	law->mean_bytes = bytes / n;
	law->shape = sqrt(fmax(log_squares / n - logs * logs / n / n, 0));
	law->law = law->shape > LEAST_SHAPE ? PWFQ_FLOW_LOGNORMAL : PWFQ_FLOW_FIXED;
}

enum pwfq_status pwfq_list_transfers(struct pwfq_context *ctx, struct pwfq_seen_class *cls,
				     const struct pwfq_seen_link *link,
				     struct pwfq_senders *senders)
{
	struct list list = { .link = link };
	enum pwfq_status status = PWFQ_OK;
	bool fits = true;

	for (size_t i = 0; fits && i < cls->n_flows; i++)
		fits = !cls->flows[i].reacts || add_flow(&list, cls, &cls->flows[i]);
	if (!fits || !complete_sizes(&list, cls)) {
		status = pwfq_no_memory(ctx);
	} else if (list.n) {
		summarise(&list, senders);
		status = pwfq_transfers_new(ctx, list.transfers, list.n, link->duration_s,
					    &senders->transfers);
	}
	free(list.transfers);
	free(list.fates);
	return status;
}
