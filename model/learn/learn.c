// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The steps of learning: sort the packets into flows, reconstruct the queue, find each flow's round
 * trip and whether it reacts, weigh its congestion control, and list the transfers.
 */
#include <math.h>
#include <netinet/in.h>
#include <stdlib.h>

#include "learn/control.h"
#include "learn/reacts.h"
#include "learn/rtt.h"
#include "learn/senders.h"
#include "learn/transfers.h"

#define DEFAULT_MOST_PACKETS 1000000
/* A flow with this share of the packets is studied in any sample. */
#define HEAVY_SHARE 0.01
/* The ACK clock is costly to read, so it is read for so many flows of each class. */
#define MOST_CLOCKS 64
#define LEAST_CLOCK_PACKETS 40
/* A replay of a queue that overflows is off by up to this share of a wait. */
#define WAIT_ERROR 0.05
/* And a round trip that rests on losses, by up to this share. */
#define LOSS_ERROR 0.3
/* A flow's own queue may be off by so many of its packets until it next empties. */
#define FLOW_QUEUE_ERROR_PACKETS 3
/* Between a home and a server on its continent. */
#define COMMON_RTT_S 0.04
/* Where the queue is unknown, a round trip includes the wait. By the usual rule for the size of a
 * buffer, that is half of it at a loss. Of handshakes, the quickest met an empty queue. */
#define BLIND_RTT_SHARE 0.5
#define BLIND_QUANTILE 0.05
/* UDP holds the queue as TCP does, if it is this share of a link that is regulated this often. */
#define REGULATING_SHARE 0.4
#define REGULATED_SHARE 0.55
#define LEAST_REGULATED_SLOTS 10
#define FAIR_PART 0.15
#define SHORTEST_WINDOW_S 1e-6

struct learning {
	struct pwfq_context *ctx;
	struct pwfq_learn_options options;
	size_t n_classes;
	struct pwfq_seen_class classes[PWFQ_MAX_CLASSES];
	struct pwfq_seen_link link;
	double udp_share; /* of the link, taken by flows that may be QUIC's */
	struct pwfq_segments segments;
};

static enum pwfq_status check(struct pwfq_context *ctx, struct pwfq_trace *const traces[],
			      size_t n_classes, const struct pwfq_learn_options *options)
{
	if (n_classes > PWFQ_MAX_CLASSES)
		return pwfq_fail(ctx, PWFQ_INVALID, "senders can be learnt for %d classes, not %zu",
				 PWFQ_MAX_CLASSES, n_classes);
	if (options->settings && options->settings->n_classes != n_classes)
		return pwfq_fail(ctx, PWFQ_INVALID,
				 "there are arrivals of %zu classes, and settings of %zu",
				 n_classes, options->settings->n_classes);
	for (size_t id = 0; id < n_classes; id++) {
		if (!(options->rtt_s[id] >= 0 && options->rtt_s[id] <= 60))
			return pwfq_fail(ctx, PWFQ_INVALID,
					 "class %zu: a round trip must be from 0 to 60 s, not %g",
					 id + 1, options->rtt_s[id]);
		if (traces[id] && traces[id]->n_packets >= PWFQ_NO_PACKET)
			return pwfq_fail(ctx, PWFQ_TOO_LARGE, "class %zu has too many packets",
					 id + 1);
	}
	return PWFQ_OK;
}

/* Picks the flows to study: the heavy ones, and the others in turn as the budget allows. */
static void pick_sample(struct learning *learning)
{
	size_t most = learning->options.most_packets;
	double packets = 0, due = 0, share;

	for (size_t id = 0; id < learning->n_classes; id++)
		for_each_flow(flow, &learning->classes[id])
			packets += flow->packets;
	share = (double)(most ? most : DEFAULT_MOST_PACKETS) / packets;
	for (size_t id = 0; id < learning->n_classes; id++) {
		for_each_flow(flow, &learning->classes[id]) {
			due += fmin(share, 1);
			flow->is_studied = due > 0 || flow->packets >= HEAVY_SHARE * packets;
			due -= due > 0;
		}
	}
}

static void mark_losses(struct learning *learning, struct pwfq_seen_class *cls)
{
	cls->knows_losses = true;
	for_each_flow(flow, cls) {
		bool shows_them = flow->is_studied && pwfq_has_sequence(flow);

		if (pwfq_may_react(flow) && !(shows_them && flow->packets <= PWFQ_MOST_SEGMENTS))
			cls->knows_losses = false;
		if (shows_them) {
			pwfq_list_segments(cls, flow, &learning->segments);
			pwfq_mark_losses(&learning->segments, cls);
		}
	}
}

static double udp_share_of(const struct learning *learning)
{
	double packets = 0;

	for (size_t id = 0; id < learning->n_classes; id++)
		for_each_flow(flow, &learning->classes[id])
			if (flow->tag.protocol != IPPROTO_TCP && pwfq_may_react(flow))
				packets += flow->packets;
	return packets * learning->link.packet_s / learning->link.duration_s;
}

static void set_rtt(struct pwfq_seen_flow *flow, double rtt_s, enum pwfq_certainty certainty)
{
	if (rtt_s) {
		flow->rtt_s = rtt_s;
		flow->rtt_certainty = certainty;
	}
}

static double settled_s(const struct pwfq_seen_class *cls)
{
	return isinf(cls->settled_s) ? 0 : cls->settled_s;
}

static void study_tcp(struct pwfq_segments *segments, const struct pwfq_seen_class *cls,
		      struct pwfq_seen_flow *flow, size_t *clocks)
{
	bool agree;

	/* A server's first data waits for a request too, and for its own work. */
	set_rtt(flow, pwfq_rtt_of_handshake(segments, settled_s(cls)),
		flow->tag.tcp_flags & PWFQ_TCP_ACK ? PWFQ_LIKELY : PWFQ_SURE);
	if (flow->rtt_s) {
		flow->rtt_slack_s = WAIT_ERROR * (segments->at->left_s - segments->at->arrived_s);
		return;
	}
	flow->rtt_s = pwfq_rtt_of_losses(segments, settled_s(cls), &agree);
	set_rtt(flow, flow->rtt_s, agree ? PWFQ_SURE : PWFQ_LIKELY);
	flow->rtt_slack_s = LOSS_ERROR * flow->rtt_s;
	if (cls->has_flow_queues)
		flow->rtt_slack_s +=
			FLOW_QUEUE_ERROR_PACKETS *
			(pwfq_arrived_s(cls, flow->last) - pwfq_arrived_s(cls, flow->first)) /
			flow->packets;
	if (!cls->wait_s)
		set_rtt(flow, flow->rtt_s * BLIND_RTT_SHARE, PWFQ_ASSUMED);
	else if (segments->n >= LEAST_CLOCK_PACKETS && (*clocks)++ < MOST_CLOCKS)
		set_rtt(flow, pwfq_rtt_of_clock(segments, settled_s(cls), flow->rtt_s).rtt_s,
			PWFQ_SURE);
	if (!flow->rtt_s)
		set_rtt(flow, pwfq_rtt_of_probe(segments), PWFQ_LIKELY);
}

/* Nothing in a datagram says that it reacts, so its timing must. */
static void study_udp(struct learning *learning, const struct pwfq_seen_class *cls,
		      struct pwfq_seen_flow *flow, size_t *clocks)
{
	const struct pwfq_segments *segments = &learning->segments;
	const struct pwfq_seen_link *link = &learning->link;
	double from_s = segments->at->arrived_s, until_s = segments->at[segments->n - 1].arrived_s;
	struct pwfq_ack_clock clock = { 0 };

	if (pwfq_is_metronomic(segments)) {
		flow->reacts_certainty = PWFQ_SURE;
		return;
	}
	flow->reacts_certainty = PWFQ_LIKELY;
	if (pwfq_starts_in_window(segments))
		set_rtt(flow, pwfq_rtt_of_slow_start(segments), PWFQ_LIKELY);
	if (segments->n >= LEAST_CLOCK_PACKETS && (*clocks)++ < MOST_CLOCKS)
		clock = pwfq_rtt_of_clock(segments, settled_s(cls), 0);
	flow->reacts = flow->rtt_s || clock.is_caused ||
		       (learning->udp_share >= REGULATING_SHARE &&
			until_s - from_s >= LEAST_REGULATED_SLOTS * link->slot_s &&
			pwfq_regulated_share(link, from_s, until_s) >= REGULATED_SHARE);
	if (flow->reacts)
		set_rtt(flow, clock.rtt_s, clock.is_caused ? PWFQ_SURE : PWFQ_LIKELY);
	if (flow->reacts && !flow->rtt_s)
		set_rtt(flow, pwfq_rtt_of_probe(segments), PWFQ_LIKELY);
}

static void study_flows(struct learning *learning, struct pwfq_seen_class *cls)
{
	size_t clocks = 0;

	for_each_flow(flow, cls) {
		bool is_tcp = flow->tag.protocol == IPPROTO_TCP;

		flow->reacts = is_tcp && pwfq_may_react(flow);
		flow->reacts_certainty = is_tcp || !pwfq_may_react(flow) ? PWFQ_SURE : PWFQ_ASSUMED;
		if (!flow->is_studied || !(is_tcp || pwfq_may_react(flow)))
			continue;
		pwfq_list_segments(cls, flow, &learning->segments);
		if (flow->reacts)
			study_tcp(&learning->segments, cls, flow, &clocks);
		else if (!is_tcp)
			study_udp(learning, cls, flow, &clocks);
		/* An unknown wait counts as part of the round trip. */
		if (!cls->wait_s && flow->rtt_certainty == PWFQ_SURE)
			flow->rtt_certainty = PWFQ_LIKELY;
	}
}

/* Where a fair part of the UDP that looks like QUIC is seen to react, the rest is taken to. */
static void extend_verdicts(struct pwfq_seen_class *cls)
{
	double flows = 0, bytes = 0, reacting_flows = 0, reacting_bytes = 0;

	for_each_flow(flow, cls) {
		if (flow->reacts_certainty != PWFQ_LIKELY)
			continue;
		flows++;
		bytes += flow->payload_bytes;
		reacting_flows += flow->reacts;
		reacting_bytes += flow->reacts ? flow->payload_bytes : 0;
	}
	for_each_flow(flow, cls)
		if (flow->reacts_certainty < PWFQ_SURE &&
		    (reacting_bytes > FAIR_PART * bytes || reacting_flows > FAIR_PART * flows))
			flow->reacts = true;
}

struct known_rtt {
	uint32_t hosts;
	double rtt_s;
};

static uint32_t hosts_of(const struct pwfq_seen_flow *flow)
{
	return (uint32_t)flow->tag.source_host << 16 | flow->tag.destination_host;
}

static int by_hosts(const void *a, const void *b)
{
	const struct known_rtt *first = a, *second = b;

	return (first->hosts > second->hosts) - (first->hosts < second->hosts);
}

/* Leaves the quantile @p of each pair of hosts, in order, and returns the number of pairs. */
static size_t pool(struct known_rtt *known, size_t n, double p, double *scratch, double *common_s)
{
	size_t pairs = 0;

	for (size_t i = 0; i < n; i++)
		scratch[i] = known[i].rtt_s;
	*common_s = n ? pwfq_quantile_of(scratch, n, p) : 0;
	qsort(known, n, sizeof(*known), by_hosts);
	for (size_t first = 0, end = 0; first < n; first = end) {
		for (; end < n && known[end].hosts == known[first].hosts; end++)
			scratch[end - first] = known[end].rtt_s;
		known[pairs++] = (struct known_rtt){ known[first].hosts,
						     pwfq_quantile_of(scratch, end - first, p) };
	}
	return pairs;
}

/* A doubtful round trip errs on the long side, so it yields to a shorter one. */
static void borrow(struct pwfq_seen_flow *flow, double rtt_s, enum pwfq_certainty certain,
		   bool is_blind)
{
	bool is_doubtful = flow->rtt_certainty < certain || (is_blind && certain);

	if (!flow->rtt_s ||
	    (is_doubtful && (rtt_s < flow->rtt_s || flow->rtt_certainty == PWFQ_ASSUMED)))
		set_rtt(flow, rtt_s, certain ? PWFQ_LIKELY : PWFQ_ASSUMED);
	else if (certain && fabs(flow->rtt_s - rtt_s) < flow->rtt_slack_s)
		flow->rtt_s = rtt_s;
}

/*
 * Among @n_classes from @classes on, flows whose round trip is at least so @certain lend it to
 * others between their hosts. With no certainty asked for, they lend to any flow that has none.
 */
static bool lend_rtts(struct pwfq_seen_class *classes, size_t n_classes,
		      enum pwfq_certainty certain)
{
	size_t n = 1, pairs;
	struct known_rtt *known;
	double *scratch, common_s = 0;
	bool fits, is_blind = n_classes == 1 && !classes->wait_s;

	for (size_t id = 0; id < n_classes; id++)
		n += classes[id].n_flows;
	known = calloc(n, sizeof(*known));
	scratch = calloc(n, sizeof(*scratch));
	fits = known && scratch;
	n = 0;
	for (size_t id = 0; fits && id < n_classes; id++)
		for_each_flow(flow, &classes[id])
			if (flow->rtt_s && flow->rtt_certainty >= certain)
				known[n++] = (struct known_rtt){ hosts_of(flow), flow->rtt_s };
	pairs = fits ? pool(known, n, is_blind ? BLIND_QUANTILE : 0.5, scratch, &common_s) : 0;
	for (size_t id = 0; pairs && id < n_classes; id++) {
		for_each_flow(flow, &classes[id]) {
			struct known_rtt key = { .hosts = hosts_of(flow) };
			const struct known_rtt *same = bsearch(&key, known, pairs, sizeof(*known),
							       by_hosts);

			if (flow->reacts && same)
				borrow(flow, same->rtt_s, certain, is_blind);
			else if (flow->reacts && !flow->rtt_s && !certain)
				set_rtt(flow, common_s, PWFQ_ASSUMED);
		}
	}
	free(known);
	free(scratch);
	return fits;
}

/* A queue that neither fills nor empties looks like a longer path, so only their sum is known. */
static void allow_for_unseen_queue(struct pwfq_seen_class *cls)
{
	for_each_flow(flow, cls)
		if (isinf(cls->settled_s) && flow->rtt_s > COMMON_RTT_S)
			set_rtt(flow, fmax(flow->rtt_s - cls->unseen_s, COMMON_RTT_S),
				PWFQ_ASSUMED);
}

static enum pwfq_status learn_rtts(struct learning *learning)
{
	bool fits = true;

	for (size_t id = 0; fits && id < learning->n_classes; id++) {
		struct pwfq_seen_class *cls = &learning->classes[id];

		study_flows(learning, cls);
		extend_verdicts(cls);
		fits = lend_rtts(cls, 1, PWFQ_SURE) && lend_rtts(cls, 1, PWFQ_LIKELY) &&
		       lend_rtts(cls, 1, PWFQ_ASSUMED);
		for_each_flow(flow, cls) {
			/* The flight is counted with what was measured, unseen queue and all. */
			if (!flow->rtt_s)
				set_rtt(flow, learning->options.rtt_s[id], PWFQ_GIVEN);
			if (!flow->reacts || !flow->is_studied || !flow->rtt_s)
				continue;
			pwfq_list_segments(cls, flow, &learning->segments);
			if (cls->wait_s)
				pwfq_weigh_control(&learning->segments, flow);
			else
				pwfq_weigh_control_blindly(&learning->segments, flow);
		}
		allow_for_unseen_queue(cls);
		for_each_flow(flow, cls)
			set_rtt(flow, learning->options.rtt_s[id], PWFQ_GIVEN);
	}
	if (!fits || !lend_rtts(learning->classes, learning->n_classes, PWFQ_ASSUMED))
		return pwfq_no_memory(learning->ctx);
	for (size_t id = 0; id < learning->n_classes; id++)
		for_each_flow(flow, &learning->classes[id])
			if (!flow->rtt_s)
				set_rtt(flow, COMMON_RTT_S, PWFQ_ASSUMED);
	return PWFQ_OK;
}

static bool any_may_react(const struct learning *learning)
{
	for (size_t id = 0; id < learning->n_classes; id++)
		if (pwfq_any_may_react(&learning->classes[id]))
			return true;
	return false;
}

static enum pwfq_status learn(struct learning *learning, struct pwfq_trace *const traces[],
			      struct pwfq_senders *senders[])
{
	const struct pwfq_scenario *settings = learning->options.settings;
	struct pwfq_seen_link *link = &learning->link;
	struct pwfq_context *ctx = learning->ctx;
	enum pwfq_status status = PWFQ_OK;

	link->duration_s = SHORTEST_WINDOW_S;
	for (size_t id = 0; !status && id < learning->n_classes; id++) {
		status = pwfq_sort_flows(ctx, traces[id], &learning->classes[id]);
		if (traces[id])
			link->duration_s = fmax(link->duration_s,
						traces[id]->start_s + traces[id]->duration_s);
	}
	if (status)
		return status;
	pick_sample(learning);
	for (size_t id = 0; id < learning->n_classes; id++)
		mark_losses(learning, &learning->classes[id]);
	if (settings && settings->link.rate_bps > 0 && any_may_react(learning))
		status = pwfq_reconstruct(ctx, settings, learning->classes, learning->n_classes,
					  link);
	learning->udp_share = udp_share_of(learning);
	if (status || (status = learn_rtts(learning)))
		return status;
	for (size_t id = 0; !status && id < learning->n_classes; id++) {
		struct pwfq_seen_class *cls = &learning->classes[id];

		senders[id] = pwfq_senders_new();
		if (!senders[id])
			return pwfq_no_memory(ctx);
		senders[id]->certainty.congestion = pwfq_choose_controls(cls);
		if (!(status = pwfq_list_transfers(ctx, cls, link, senders[id])))
			status = pwfq_senders_finish(ctx, cls, senders[id]);
	}
	return status;
}

enum pwfq_status pwfq_learn(struct pwfq_context *ctx, struct pwfq_trace *const traces[],
			    size_t n_classes, const struct pwfq_learn_options *options,
			    struct pwfq_senders *senders[])
{
	static const struct pwfq_learn_options defaults;
	enum pwfq_status status = check(ctx, traces, n_classes, options ? options : &defaults);
	struct learning *learning;

	for (size_t id = 0; id < n_classes; id++)
		senders[id] = NULL;
	if (status)
		return status;
	learning = calloc(1, sizeof(*learning));
	if (!learning)
		return pwfq_no_memory(ctx);
	learning->ctx = ctx;
	learning->options = options ? *options : defaults;
	learning->n_classes = n_classes;
	status = learn(learning, traces, senders);
	for (size_t id = 0; id < n_classes; id++) {
		pwfq_seen_class_clear(&learning->classes[id]);
		if (status) {
			pwfq_senders_free(senders[id]);
			senders[id] = NULL;
		}
	}
	free(learning->link.slots);
	free(learning);
	return status;
}
