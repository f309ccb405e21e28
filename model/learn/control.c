// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * With the round trip and the time at which each packet left, the packets in flight can be counted,
 * and they trace the congestion window. Each cut of it, each rise between cuts, each of BBR's
 * pauses and the spacing of the first rounds adds to the likelihood of each control. The spreads
 * below are those of Linux's TCP in the cases of selftests/tcp.
 */
#include <math.h>

#include "learn/control.h"
#include "learn/rtt.h"

/* RFC 5681 and RFC 9438 */
#define RENO_BETA 0.5
#define CUBIC_BETA 0.7
#define CUBIC_C 0.4
#define CUBIC_ALPHA (3 * (1 - CUBIC_BETA) / (1 + CUBIC_BETA))
#define LEAST_WINDOW 2
#define FIRST_WINDOW 10

/* A count of the flight is off by about a packet, and by these shares of what is expected. */
#define SPREAD_PACKETS 0.9
#define CUT_SPREAD 0.07
#define RISE_SPREAD 0.2
#define BBR_SPREAD 0.2
/* BBR keeps its window, but its pacing fills it only by and by. */
#define BBR_CUT 0.9
/* The chance of an event that fits no control, such as a timeout or a pause of the application. */
#define OUTLIER_CHANCE 0.1
#define LEAST_CUT_PACKETS 4
#define LEAST_RISE_ROUNDS 3

#define PROBE_EVIDENCE 3.0

/* HyStart ends slow start so many packets into a round as large, if its waits are longer. */
#define HYSTART_PACKETS 16
#define HYSTART_DELAY_S 0.016
#define LEAST_DOUBLING 1.3
#define SLOW_START_EVIDENCE 2.0

/* An ACK's effect arrives within this of when it is due, on a path without jitter. */
#define CLOCK_TOLERANCE_S 5e-4
/* A flow seems paced if this share of its slow start's bursts come without an ACK. */
#define PACED_SHARE 0.06
/* Its chance with BBR and many bursts, the bursts that halve it, and its chance with others. */
#define SEEN_PACED 0.65
#define HALF_SEEN_BURSTS 4
#define SEEN_PACED_WRONGLY 0.02
/* A replay may serve flow queues in another order than the qdisc did. */
#define FLOW_QUEUES_BLUR 0.15
/* Pacing shows only if later bursts miss their ACK so much more often than first ones do. */
#define BEYOND_JITTER 1.5

#define MIXTURE_STEPS 30
#define SURE_CHANCE 0.9
#define SURE_SHARE 0.7 /* of the bytes */
#define LIKELY_SHARE 0.2
#define LEAST_EVIDENCE 1.0

/* Flows of each control that are counted before any is seen. CUBIC is most systems' default. */
static const double prior_flows[PWFQ_CONGESTIONS] = {
	[PWFQ_CUBIC] = 1,
	[PWFQ_RENO] = 0.2,
	[PWFQ_BBR] = 0.3,
};

/* A lost packet counts until the one after it is acknowledged. */
static void count_flights(struct pwfq_segments *segments, double rtt_s)
{
	struct pwfq_segment *at = segments->at;
	size_t oldest = 0;

	for (size_t i = 0; i < segments->n; i++) {
		for (size_t j = oldest;
		     j < i && at[j].left_s + rtt_s <= at[i].arrived_s + CLOCK_TOLERANCE_S; j++)
			if (!at[j].is_lost)
				oldest = j + 1;
		at[i].flight = i + 1 - oldest;
	}
}

/* The first packet sent after packet @i is acknowledged; n if there is none. */
static size_t round_end(const struct pwfq_segments *segments, size_t i)
{
	size_t end = i;

	while (end < segments->n && end + 1 - segments->at[end].flight <= i)
		end++;
	return end;
}

static double most_flight(const struct pwfq_segments *segments, size_t from, size_t until)
{
	uint32_t most = 0;

	for (size_t i = from; i < until; i++)
		most = segments->at[i].flight > most ? segments->at[i].flight : most;
	return most;
}

/* The window in the round that ends before packet @end. */
static double window_before(const struct pwfq_segments *segments, size_t end)
{
	return most_flight(segments, end - segments->at[end - 1].flight, end);
}

/* The window that the signal at packet @signal cuts. Other losses may have shrunk the flight. */
static double window_at(const struct pwfq_segments *segments, size_t signal)
{
	size_t lost = pwfq_place_of(segments, signal) - segments->at;

	return fmax(window_before(segments, signal), most_flight(segments, lost, signal));
}

static size_t next_signal(const struct pwfq_segments *segments, size_t from)
{
	while (from < segments->n && !segments->at[from].is_resent &&
	       (segments->at[from].flags & (PWFQ_TCP_CWR | PWFQ_TCP_SYN)) != PWFQ_TCP_CWR)
		from++;
	return from;
}

/* Where repairs cannot be seen, the sender learns of a drop a round after it. */
static void imply_repairs(struct pwfq_segments *segments)
{
	for (size_t i = 0; i < segments->n; i++) {
		size_t end = segments->at[i].is_lost ? round_end(segments, i) : segments->n;

		if (end < segments->n) {
			segments->at[end].is_resent = true;
			i = end;
		}
	}
}

static void weigh(struct pwfq_seen_flow *flow, enum pwfq_congestion control, double seen,
		  double expected, double spread, double window)
{
	double sigma = SPREAD_PACKETS + spread, z = (seen - expected) / sigma;

	flow->evidence[control] += log(exp(-z * z / 2) / sigma + OUTLIER_CHANCE / window);
}

static void weigh_cut(struct pwfq_seen_flow *flow, double before, double after)
{
	double reno = fmax(floor(RENO_BETA * before), LEAST_WINDOW);
	double cubic = fmax(floor(CUBIC_BETA * before), LEAST_WINDOW);

	if (before < LEAST_CUT_PACKETS)
		return;
	weigh(flow, PWFQ_RENO, after, reno, CUT_SPREAD * reno, before);
	weigh(flow, PWFQ_CUBIC, after, cubic, CUT_SPREAD * cubic, before);
	weigh(flow, PWFQ_BBR, after, BBR_CUT * before, BBR_SPREAD * before, before);
}

/* RFC 9438, equation 1: the window @time_s after it was cut to @low. */
static double cubic_window(double low, double time_s)
{
	double top = low / CUBIC_BETA;

	return top + CUBIC_C * pow(time_s - cbrt((top - low) / CUBIC_C), 3);
}

/* The window was cut to @low at packet @from, and then rose up to packet @until. */
static void weigh_rise(const struct pwfq_segments *segments, size_t from, size_t until, double low,
		       struct pwfq_seen_flow *flow)
{
	double rise = window_before(segments, until) - low, rounds = -1;
	double time_s = segments->at[until - 1].arrived_s - segments->at[from].arrived_s;
	double cubic;

	for (size_t i = from; i < until; i = round_end(segments, i))
		rounds++;
	if (rounds < LEAST_RISE_ROUNDS)
		return;
	cubic = fmax(cubic_window(low, time_s) - low, CUBIC_ALPHA * rounds);
	weigh(flow, PWFQ_RENO, rise, rounds, RISE_SPREAD * rounds / 2, low + rounds);
	weigh(flow, PWFQ_CUBIC, rise, cubic, RISE_SPREAD * cubic, low + rounds);
	/* A flow that another link or its receiver holds back does not rise either. */
	if (rise < CUBIC_ALPHA * rounds / 2 && until == segments->n)
		flow->evidence[PWFQ_BBR] += log(OUTLIER_CHANCE / (low + rounds));
	else
		weigh(flow, PWFQ_BBR, rise, 0, BBR_SPREAD * low, low + rounds);
}

static void weigh_windows(const struct pwfq_segments *segments, struct pwfq_seen_flow *flow)
{
	bool ends = flow->flags & PWFQ_TCP_FIN;
	size_t n = segments->n;

	for (size_t signal = next_signal(segments, 1), next; signal < n; signal = next) {
		size_t recovered = round_end(segments, signal), settled;
		double before = window_at(segments, signal), after;

		/* Neither the window's first round nor a flow's last shows the whole window. */
		if (recovered == n || (ends && (double)(n - recovered) < before))
			break;
		next = next_signal(segments, recovered);
		settled = fmin(next,
			       recovered + segments->at[recovered].flight / 2.0 + LEAST_WINDOW);
		if (settled == recovered || signal == segments->at[signal - 1].flight)
			continue;
		after = most_flight(segments, recovered, settled);
		weigh_cut(flow, before, after);
		if (next < n || !ends)
			weigh_rise(segments, recovered, next, after, flow);
	}
}

static void weigh_probes(const struct pwfq_segments *segments, struct pwfq_seen_flow *flow)
{
	const struct pwfq_segment *at = segments->at;

	for (size_t first = 1, end; first < segments->n; first = end + 1) {
		bool is_clean = true;

		for (end = first; end < segments->n && at[end].flight <= PWFQ_PROBE_PACKETS; end++)
			is_clean &= !at[end].is_resent && at[end].arrived_s - at[end - 1].left_s <
								  2 * flow->rtt_s + PWFQ_PROBE_S;
		if (is_clean && end - first >= PWFQ_PROBE_PACKETS && end < segments->n &&
		    at[end].arrived_s - at[first].arrived_s >= PWFQ_PROBE_S &&
		    at[first - 1].flight >= 2 * PWFQ_PROBE_PACKETS &&
		    at[first - 1].payload_bytes == at[end].payload_bytes)
			flow->evidence[PWFQ_BBR] += PROBE_EVIDENCE;
	}
}

/* Whether an ACK is due as packet @i arrives, and in @luck the chance that one would be anyway. */
static bool is_clocked(const struct pwfq_segments *segments, size_t i, double rtt_s, double *luck)
{
	const struct pwfq_segment *at = segments->at;
	size_t oldest = i + 1 - at[i].flight;

	if (!oldest)
		return false;
	*luck = fmin(2 * CLOCK_TOLERANCE_S / (at[oldest].left_s - at[oldest - 1].left_s), 1);
	return at[i].arrived_s - at[oldest - 1].left_s - rtt_s < CLOCK_TOLERANCE_S;
}

static void count_bursts(const struct pwfq_segments *segments, struct pwfq_seen_flow *flow)
{
	const struct pwfq_segment *at = segments->at;

	for (size_t i = FIRST_WINDOW + 1, signal = next_signal(segments, 0); i < signal; i++) {
		double luck = 1;
		bool is_due;

		if (at[i].arrived_s - at[i - 1].arrived_s < PWFQ_BURST_GAP_S || at[i].flight == 1)
			continue;
		is_due = is_clocked(segments, i, flow->rtt_s, &luck);
		/* Every sender waits for its first ACK, which therefore tests the clock. */
		if (!flow->sharpness && (flow->sharpness = is_due ? 1 : -1) < 0)
			return;
		flow->clocked += is_due ? 1 - luck : 0;
		flow->unclocked += !is_due;
	}
}

/* The least wait of the packets from @first to before @end. */
static double least_wait_s(const struct pwfq_segments *segments, size_t first, size_t end)
{
	double least_s = INFINITY;

	for (const struct pwfq_segment *at = segments->at + first; at < segments->at + end; at++)
		if (at->payload_bytes && !at->is_lost && !at->is_dropped)
			least_s = fmin(least_s, at->left_s - at->arrived_s);
	return least_s;
}

/* Reno doubles its window until a loss. CUBIC's HyStart stops when the round trip grows. */
static void weigh_slow_start(const struct pwfq_segments *segments, struct pwfq_seen_flow *flow)
{
	size_t signal = next_signal(segments, 0), first = 0, end;
	double base_s = INFINITY, last = 0, most = INFINITY;

	while (first < signal && !segments->at[first].payload_bytes)
		first++;
	for (; first < signal && (end = round_end(segments, first)) < signal; first = end) {
		double window = (double)(end - first), wait_s = least_wait_s(segments, first, end);

		if (last >= HYSTART_PACKETS && window < LEAST_DOUBLING * last) {
			flow->evidence[PWFQ_RENO] -= SLOW_START_EVIDENCE;
			return;
		}
		if (window >= HYSTART_PACKETS && wait_s > base_s + HYSTART_DELAY_S)
			most = fmin(most, window + HYSTART_PACKETS);
		base_s = fmin(base_s, wait_s);
		last = window;
	}
	if (most_flight(segments, 0, signal) > most)
		flow->evidence[PWFQ_CUBIC] -= SLOW_START_EVIDENCE;
}

void pwfq_weigh_control(struct pwfq_segments *segments, struct pwfq_seen_flow *flow)
{
	count_flights(segments, flow->rtt_s);
	if (!pwfq_has_sequence(flow))
		imply_repairs(segments);
	weigh_windows(segments, flow);
	weigh_probes(segments, flow);
	if (flow->tag.tcp_flags & PWFQ_TCP_SYN) {
		weigh_slow_start(segments, flow);
		count_bursts(segments, flow);
	}
}

/* Between two losses a window of @low, which gains @slope packets a round, sends so many. */
static double window_after(double low, double slope, double packets)
{
	return sqrt(low * low + 2 * slope * packets);
}

/* When a hole is repaired, the data sent beyond it is the window. */
void pwfq_weigh_control_blindly(const struct pwfq_segments *segments, struct pwfq_seen_flow *flow)
{
	double full_bytes = flow->top_bytes - flow->header_bytes, before = 0;
	const struct pwfq_segment *last = NULL;

	for (const struct pwfq_segment *at = segments->at; at < segments->at + segments->n; at++) {
		double window = 1 + (double)(at->highest - at->end) / full_bytes;

		if (!at->is_resent || (last && at->end <= last->highest))
			continue;
		if (last && before >= LEAST_CUT_PACKETS) {
			double packets = (double)(at->end - last->highest) / full_bytes;
			double reno = window_after(RENO_BETA * before, 1, packets);
			double cubic = fmax(window_after(CUBIC_BETA * before, CUBIC_ALPHA, packets),
					    cubic_window(CUBIC_BETA * before,
							 at->arrived_s - last->arrived_s));

			weigh(flow, PWFQ_RENO, window, reno, CUT_SPREAD * reno, before);
			weigh(flow, PWFQ_CUBIC, window, cubic, CUT_SPREAD * cubic, before);
			weigh(flow, PWFQ_BBR, window, before, BBR_SPREAD * before, before);
		}
		last = at;
		before = window;
	}
}

static size_t largest(const double values[PWFQ_CONGESTIONS])
{
	size_t best = 0;

	for (size_t i = 1; i < PWFQ_CONGESTIONS; i++)
		best = values[i] > values[best] ? i : best;
	return best;
}

/* By how much the flow's own evidence favours one control over another. */
static double evidence_of(const struct pwfq_seen_flow *flow)
{
	const double *evidence = flow->evidence;

	return evidence[largest(evidence)] -
	       fmin(fmin(evidence[PWFQ_CUBIC], evidence[PWFQ_RENO]), evidence[PWFQ_BBR]);
}

static void posterior(const struct pwfq_seen_flow *flow, const double flows[PWFQ_CONGESTIONS],
		      double chances[PWFQ_CONGESTIONS])
{
	double top = flow->evidence[largest(flow->evidence)], sum = 0;

	for (size_t i = 0; i < PWFQ_CONGESTIONS; i++)
		sum += chances[i] = flows[i] * exp(flow->evidence[i] - top);
	for (size_t i = 0; i < PWFQ_CONGESTIONS; i++)
		chances[i] /= sum;
}

/* How many flows have each control, by expectation and maximisation. */
static void fit_mixture(const struct pwfq_seen_class *cls, double flows[PWFQ_CONGESTIONS])
{
	for (int step = 0; step <= MIXTURE_STEPS; step++) {
		double counted[PWFQ_CONGESTIONS] = { 0 }, chances[PWFQ_CONGESTIONS];

		for (size_t i = 0; step && i < cls->n_flows; i++) {
			if (!cls->flows[i].reacts || !evidence_of(&cls->flows[i]))
				continue;
			posterior(&cls->flows[i], flows, chances);
			for (size_t k = 0; k < PWFQ_CONGESTIONS; k++)
				counted[k] += chances[k];
		}
		for (size_t k = 0; k < PWFQ_CONGESTIONS; k++)
			flows[k] = prior_flows[k] + counted[k];
	}
}

/* Jitter makes bursts seem to come without an ACK. The flows' first ACKs show how often. */
static void weigh_pacing(struct pwfq_seen_class *cls)
{
	double blurred = 0, tested = 0, unclocked = 0, all_bursts = 0;
	bool shows;

	for_each_flow(flow, cls) {
		blurred += flow->sharpness < 0;
		tested += flow->sharpness != 0;
		unclocked += flow->unclocked;
		all_bursts += flow->clocked + flow->unclocked;
	}
	if (!tested)
		return;
	shows = unclocked * tested >= BEYOND_JITTER * blurred * all_bursts;
	for_each_flow(flow, cls) {
		double bursts = flow->clocked + flow->unclocked;
		double seen = SEEN_PACED * bursts / (bursts + HALF_SEEN_BURSTS);
		double mistaken = SEEN_PACED_WRONGLY + blurred / tested / 2 +
				  (cls->has_flow_queues ? FLOW_QUEUES_BLUR : 0);

		if (flow->unclocked <= PACED_SHARE * bursts)
			flow->evidence[PWFQ_BBR] += log(1 - seen);
		else if (shows)
			flow->evidence[PWFQ_BBR] += log(1 + seen / mistaken * (1 - mistaken));
	}
}

enum pwfq_certainty pwfq_choose_controls(struct pwfq_seen_class *cls)
{
	double flows[PWFQ_CONGESTIONS], chances[PWFQ_CONGESTIONS];
	double bytes = 0, told_bytes = 0, sure_bytes = 0;

	weigh_pacing(cls);
	fit_mixture(cls, flows);
	for (size_t i = 0; i < cls->n_flows; i++) {
		struct pwfq_seen_flow *flow = &cls->flows[i];

		if (!flow->reacts)
			continue;
		posterior(flow, flows, chances);
		flow->congestion = largest(chances);
		bytes += flow->payload_bytes;
		if (evidence_of(flow) < LEAST_EVIDENCE)
			continue;
		told_bytes += flow->payload_bytes;
		if (chances[flow->congestion] >= SURE_CHANCE && pwfq_has_sequence(flow) &&
		    cls->wait_s)
			sure_bytes += flow->payload_bytes;
	}
	if (sure_bytes > SURE_SHARE * bytes)
		return PWFQ_SURE;
	return told_bytes > LIKELY_SHARE * bytes ? PWFQ_LIKELY : PWFQ_ASSUMED;
}
