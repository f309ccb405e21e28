// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A flow can fill what the others leave of a shared buffer. Under tail drop it also loses packets
 * for as long as another flow holds the buffer full. Where the longest queue loses, it does not,
 * and it can push any longer queue back to its own length.
 */
#include <math.h>

#include "solve/fitted/limits.h"

/* Each pass goes this part of the way, since the flows react to each other. */
#define STRIDE 0.7
#define SETTLED 0.04
/* How far another flow's peaks go with a flow's own, and if the other has priority. */
#define TOGETHER 0.4
#define TOGETHER_ABOVE 0.2
/* A flow is taken to be full for at least this share of the time. */
#define RARE 0.01

static double limit_or_none(double limit)
{
	return limit > 0 ? limit : INFINITY;
}

/* The limits of @flow if it may have this many @packets and @bytes of the shared buffer. */
static struct pwfq_limits limits_within(const struct pwfq_flows *flows,
					const struct pwfq_flow *flow, double packets, double bytes)
{
	return (struct pwfq_limits){
		.packets = fmin(limit_or_none(flow->cls->limit), packets) -
			   (flows->link->count == PWFQ_COUNT_SYSTEM),
		.bytes = fmin(limit_or_none(flow->cls->limit_bytes), bytes) / flow->plain_ratio,
		.ceiling_bytes = flow->limits.ceiling_bytes,
	};
}

void pwfq_limits_start(struct pwfq_flows *flows)
{
	for (struct pwfq_flow *flow = flows->flow; flow < flows->flow + flows->n; flow++)
		flow->limits = limits_within(flows, flow, limit_or_none(flows->link->limit),
					     limit_or_none(flows->link->limit_bytes));
}

/* How many times its mean the work of @flow is in its worst @share of time, given an exponential
 * tail. */
static double peak_ratio(const struct pwfq_flow *flow, double share)
{
	double chance = 2 * pow(flow->wait.work_bytes, 2) / flow->wait.work_squared;

	if (!(chance > 0))
		return 1;
	chance = fmin(chance, 1);
	return chance > share ? (1 + log(chance / share)) / chance : 1 / share;
}

/*
 * The queue of @other while that of @flow is full, in packets or in bytes. They compete for the
 * link, so it lies between its mean and what it would be if the two always peaked together.
 */
static double held(const struct pwfq_flow *other, const struct pwfq_flow *flow, bool in_bytes)
{
	double mean = other->offered.packets_per_s * (1 - other->wait.loss) * other->wait.mean_s;
	double most = fmin(other->limits.packets, other->limits.bytes / other->size_bytes);
	double peak = fmin(most, mean * peak_ratio(other, fmin(1, fmax(flow->wait.full, RARE))));
	double packets = mean + (other->cls->prio < flow->cls->prio ? TOGETHER_ABOVE : TOGETHER) *
					fmax(0, peak - mean);

	if (other->cls->backlogged)
		packets = 1;
	else if (other->starved)
		packets = most;
	return packets * (in_bytes ? other->size_bytes * other->plain_ratio : 1);
}

/* What the others leave @flow of a shared @limit. */
static double room_left(const struct pwfq_flows *flows, const struct pwfq_flow *flow, double limit,
			bool in_bytes)
{
	bool pushes = flows->link->overflow == PWFQ_LINK_DROP_LONGEST;
	double low = limit / flows->n / (pushes ? 1 : 4), high = limit, queues[PWFQ_MAX_CLASSES];

	for (size_t i = 0; i < flows->n; i++)
		queues[i] = &flows->flow[i] == flow ? 0 : held(&flows->flow[i], flow, in_bytes);
	while (high - low > 1e-6 * high) {
		double room = (low + high) / 2, total = room;

		for (size_t i = 0; i < flows->n; i++)
			total += fmin(queues[i], pushes ? room : limit);
		*(total > limit ? &high : &low) = room;
	}
	return high;
}

/* The chance that @flow finds the shared buffer filled by another. */
static double crowding(const struct pwfq_flows *flows, const struct pwfq_flow *flow)
{
	double room = 1;

	for (const struct pwfq_flow *other = flows->flow; other < flows->flow + flows->n; other++) {
		struct pwfq_limits own = limits_within(flows, other, INFINITY, INFINITY);
		bool by_bytes = other->limits.bytes < other->limits.packets * other->size_bytes;
		bool shared = by_bytes ? other->limits.bytes < own.bytes * (1 - 1e-9) :
					 other->limits.packets < own.packets * (1 - 1e-9);
		/* A small packet may fit where a large one does not. */
		double misfit = by_bytes ? fmin(1, flow->size_bytes / other->size_bytes) : 1;

		if (other != flow && shared && !other->cls->backlogged)
			room *= 1 - misfit * fmin(fmax(other->wait.full, 0), 1);
	}
	return flows->link->overflow == PWFQ_LINK_DROP_LONGEST ? 0 : 1 - room;
}

/* Returns the size of the step, relative to @scale. */
static double approach(double *value, double goal, double scale)
{
	double step = isfinite(goal) ? STRIDE * (goal - *value) : 0;

	*value += step;
	return step != 0 ? fabs(step) / scale : 0;
}

bool pwfq_limits_share(struct pwfq_flows *flows)
{
	const struct pwfq_link *link = flows->link;
	struct pwfq_limits goals[PWFQ_MAX_CLASSES];
	double moved = 0;

	for (size_t i = 0; i < flows->n; i++) {
		const struct pwfq_flow *flow = &flows->flow[i];

		goals[i] = limits_within(
			flows, flow,
			link->limit ? room_left(flows, flow, link->limit, false) : INFINITY,
			link->limit_bytes ? room_left(flows, flow, link->limit_bytes, true) :
					    INFINITY);
		goals[i].packets = fmax(goals[i].packets, fmin(flow->limits.packets, 1));
		goals[i].bytes = fmax(goals[i].bytes,
				      fmin(flow->limits.bytes, flow->largest_bytes));
		goals[i].crowded = fmin(crowding(flows, flow), 0.99);
	}
	for (size_t i = 0; i < flows->n; i++) {
		struct pwfq_limits *limits = &flows->flow[i].limits;

		moved = fmax(moved, approach(&limits->packets, goals[i].packets, limits->packets));
		moved = fmax(moved, approach(&limits->bytes, goals[i].bytes, limits->bytes));
		moved = fmax(moved,
			     approach(&limits->crowded, goals[i].crowded, limits->crowded + 0.01));
	}
	return moved > SETTLED;
}
