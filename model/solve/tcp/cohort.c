// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Flows are first put into bins by their sender, and the two nearest bins are joined until few
 * enough are left. A list gives up the order of its flows here: only their rate and sizes remain.
 */
#include <gsl/gsl_cdf.h>
#include <math.h>
#include <stdlib.h>

#include "solve/tcp/cohort.h"
#include "source/tcp.h"

#define MAX_BINS 64
/* Senders nearer than this, in the logarithms of round trip and rate, share a bin from the start.
 */
#define SAME_SENDER 0.2
/* A cohort is kept apart only if joining it would move more than this: see joining_cost(). */
#define WORTH_KEEPING 0.004
/* How far apart senders count that differ in their algorithm, and in ECN. */
#define ALGORITHM_APART 1.0
#define BBR_APART 3.0
#define ECN_APART 0.5
/* Sizes are counted in steps of a factor sqrt(2), from one packet. */
#define SIZE_STEPS 100
#define STEPS_PER_OCTAVE 2
/* A law is cut where the larger flows carry this share of the bytes, or where the steps end. */
#define UNSEEN_BYTES 0.003
/* Flows with no size count as long ones if so many are under way on average. */
#define LEAST_LONG_FLOWS 0.75

/* Sums over a bin's flows. Those of the sender are weighted by @weight, a share of the link. */
struct bin {
	struct pwfq_sender sender; /* of the heavier part */
	bool is_short;
	double weight, log_rtt, log_max;
	double long_flows;
	double sent_per_s, payload_per_s;
	double flows_per_s[SIZE_STEPS], packets_per_s[SIZE_STEPS];
};

struct binning {
	const struct pwfq_link *link;
	double listed_square; /* the sum of the squared loads of listed flows */
	size_t n;
	struct bin bins[MAX_BINS];
};

static double full_bytes(const struct pwfq_sender *sender, const struct pwfq_link *link)
{
	return pwfq_wire_bytes(link, pwfq_sender_packet_bytes(sender));
}

/* The share of the link that the sender cannot exceed, and 1 if it can fill it. */
static double max_share(const struct pwfq_sender *sender, const struct pwfq_link *link)
{
	double wire_bps = sender->max_bps * full_bytes(sender, link) / pwfq_sender_mss(sender);

	return sender->max_bps > 0 ? fmin(wire_bps / link->rate_bps, 1) : 1;
}

static double distance(const struct bin *bin, const struct pwfq_sender *sender, double log_rtt,
		       double log_max)
{
	double apart = hypot(bin->log_rtt / bin->weight - log_rtt,
			     bin->log_max / bin->weight - log_max);

	if (bin->sender.congestion != sender->congestion)
		apart += bin->sender.congestion == PWFQ_BBR || sender->congestion == PWFQ_BBR ?
				 BBR_APART :
				 ALGORITHM_APART;
	/* A flow that is held back elsewhere must not lend its bound to one that is not. */
	if ((bin->log_max < 0) != (log_max < 0))
		apart += BBR_APART;
	return apart + ECN_APART * (bin->sender.ecn != sender->ecn) +
	       fabs(log((double)pwfq_sender_packet_bytes(&bin->sender) /
			pwfq_sender_packet_bytes(sender)));
}

/* Finds or opens the bin of a sender, and adds the sender to it with a positive @weight. */
static struct bin *bin_of(struct binning *binning, const struct pwfq_sender *sender, bool is_short,
			  double weight)
{
	double log_rtt = log(sender->rtt_s), log_max = log(max_share(sender, binning->link));
	double least = INFINITY;
	struct bin *nearest = NULL;

	for (struct bin *bin = binning->bins; bin < binning->bins + binning->n; bin++) {
		double apart = bin->is_short == is_short ? distance(bin, sender, log_rtt, log_max) :
							   INFINITY;

		if (apart < least) {
			least = apart;
			nearest = bin;
		}
	}
	/* The last place is kept for the first flow of the other kind. */
	if (!nearest || (least > SAME_SENDER && binning->n + 1 < MAX_BINS)) {
		nearest = &binning->bins[binning->n++];
		nearest->sender = *sender;
		nearest->is_short = is_short;
	}
	nearest->weight += weight;
	nearest->log_rtt += weight * log_rtt;
	nearest->log_max += weight * log_max;
	return nearest;
}

static void add_long(struct binning *binning, const struct pwfq_sender *sender, double flows)
{
	if (flows > 0)
		bin_of(binning, sender, false, flows * max_share(sender, binning->link))
			->long_flows += flows;
}

/* Adds flows of one payload, and gives their load. */
static double add_short(struct binning *binning, const struct pwfq_sender *sender,
			double flows_per_s, double payload_bytes)
{
	double sent = ceil(payload_bytes / pwfq_sender_mss(sender));
	double wire_bytes = pwfq_sender_wire_bytes(sender, binning->link, payload_bytes, sent);
	double packets = wire_bytes / full_bytes(sender, binning->link);
	double weight = flows_per_s * 8 * wire_bytes / binning->link->rate_bps;
	size_t step = fmin(fmax(ceil(STEPS_PER_OCTAVE * log2(packets)), 0), SIZE_STEPS - 1);
	struct bin *bin;

	if (!(weight > 0))
		return 0;
	bin = bin_of(binning, sender, true, weight);
	bin->flows_per_s[step] += flows_per_s;
	bin->packets_per_s[step] += flows_per_s * packets;
	bin->sent_per_s += flows_per_s * sent;
	bin->payload_per_s += flows_per_s * payload_bytes;
	return weight;
}

/* The share of flows that are larger than @bytes, and the share of all bytes that they carry. */
static void larger_than(const struct pwfq_tcp *tcp, double bytes, double *flows, double *carried)
{
	double shape = tcp->shape, x = bytes / tcp->mean_bytes;

	if (tcp->law == PWFQ_FLOW_LOGNORMAL && shape > 0) {
		*flows = gsl_cdf_ugaussian_Q(log(x) / shape + shape / 2);
		*carried = gsl_cdf_ugaussian_Q(log(x) / shape - shape / 2);
	} else if (tcp->law == PWFQ_FLOW_PARETO) {
		x = fmax(x * shape / (shape - 1), 1);
		*flows = pow(x, -shape);
		*carried = pow(x, 1 - shape);
	} else if (tcp->law == PWFQ_FLOW_EXP) {
		*flows = exp(-x);
		*carried = (1 + x) * exp(-x);
	} else {
		*flows = *carried = x < 1;
	}
}

/* Each step of size stands at its own mean, so the load is kept however heavy the tail. */
static void add_law(struct binning *binning, const struct pwfq_source *source)
{
	const struct pwfq_tcp *tcp = &source->tcp;
	double mss = pwfq_sender_mss(&tcp->sender), flows = 1, carried = 1;

	add_long(binning, &tcp->sender, pwfq_tcp_long_flows(source));
	for (int step = 0; tcp->flows_per_s > 0 && flows > 0; step++) {
		double flows_left = 0, carried_left = 0, bytes;

		if (carried > UNSEEN_BYTES && step < SIZE_STEPS)
			larger_than(tcp, mss * exp2((double)step / STEPS_PER_OCTAVE), &flows_left,
				    &carried_left);
		bytes = tcp->mean_bytes * (carried - carried_left) / (flows - flows_left);
		if (flows > flows_left && bytes > 0)
			add_short(binning, &tcp->sender,
				  pwfq_tcp_flows_per_s(source) * (flows - flows_left), bytes);
		flows = flows_left;
		carried = carried_left;
	}
}

/* The share of the list's time for which a flow with no size is under way. */
static double presence(const struct pwfq_transfer *flow, double duration_s)
{
	double end_s = flow->duration_s > 0 ? flow->start_s + flow->duration_s : duration_s;

	return fmax(fmin(end_s, duration_s) - fmax(flow->start_s, 0), 0) / duration_s;
}

static void add_list(struct binning *binning, const struct pwfq_source *source)
{
	const struct pwfq_transfers *list = source->transfers;
	const struct pwfq_transfer *end = list->transfers + list->n_transfers;
	double greedy_flows = 0, speed = pwfq_source_speed(source), multiple;

	for (const struct pwfq_transfer *flow = list->transfers; flow < end; flow++)
		if (isinf(flow->bytes) && max_share(&flow->sender, binning->link) == 1)
			greedy_flows += presence(flow, list->duration_s);
	multiple = fmax(speed, 1 / fmax(greedy_flows, LEAST_LONG_FLOWS));
	if (greedy_flows * speed >= 1)
		multiple = speed;

	for (const struct pwfq_transfer *flow = list->transfers; flow < end; flow++) {
		const struct pwfq_sender *sender = &flow->sender;
		double share = max_share(sender, binning->link), mss = pwfq_sender_mss(sender);
		double most_per_s = share * binning->link->rate_bps / 8 * mss /
				    full_bytes(sender, binning->link);
		double present = presence(flow, list->duration_s);
		/* A flow that is under way at the start has had about half of the link. */
		double bytes = flow->bytes + fmin(flow->start_s, 0) * most_per_s / 2;

		if (isinf(flow->bytes) || flow->duration_s > 0)
			bytes = fmin(bytes, most_per_s * present * list->duration_s);
		if (isinf(flow->bytes) && share < 1)
			add_long(binning, sender, speed * present);
		else if (isinf(flow->bytes) && greedy_flows >= LEAST_LONG_FLOWS)
			add_long(binning, sender, multiple * present);
		else if (bytes > 0)
			binning->listed_square +=
				pow(add_short(binning, sender, speed / list->duration_s, bytes), 2);
	}
}

/* Ward's rule: the weighted variance that joining two bins hides, for each unit of weight. */
static double joining_cost(const struct bin *a, const struct bin *b, double total_weight)
{
	double apart = distance(a, &b->sender, b->log_rtt / b->weight, b->log_max / b->weight);

	if (a->is_short != b->is_short)
		return INFINITY;
	return a->weight * b->weight / (a->weight + b->weight) * apart * apart / total_weight;
}

static void join(struct bin *into, const struct bin *from)
{
	if (from->weight > into->weight)
		into->sender = from->sender;
	/* Long flows that are held back elsewhere keep their total rate. */
	if (!into->is_short && into->log_max < 0 && from->log_max < 0)
		into->log_max =
			(into->weight + from->weight) *
			log((into->weight + from->weight) / (into->long_flows + from->long_flows));
	else
		into->log_max += from->log_max;
	into->weight += from->weight;
	into->log_rtt += from->log_rtt;
	into->long_flows += from->long_flows;
	into->sent_per_s += from->sent_per_s;
	into->payload_per_s += from->payload_per_s;
	for (size_t step = 0; step < SIZE_STEPS; step++) {
		into->flows_per_s[step] += from->flows_per_s[step];
		into->packets_per_s[step] += from->packets_per_s[step];
	}
}

/* False if no two bins need to be joined. */
static bool join_nearest(struct binning *binning)
{
	double least = binning->n > PWFQ_MAX_COHORTS ? INFINITY : WORTH_KEEPING, weights[2] = { 0 };
	struct bin *bins = binning->bins;
	size_t into = 0, from = 0;

	for (size_t i = 0; i < binning->n; i++)
		weights[bins[i].is_short] += bins[i].weight;
	for (size_t i = 0; i < binning->n; i++) {
		for (size_t j = i + 1; j < binning->n; j++) {
			double cost = joining_cost(&bins[i], &bins[j], weights[bins[i].is_short]);

			if (cost < least) {
				least = cost;
				into = i;
				from = j;
			}
		}
	}
	if (!from)
		return false;
	join(&bins[into], &bins[from]);
	bins[from] = bins[--binning->n];
	return true;
}

/* Gives the flows a second. Steps past the law's last place are lumped into that. */
static double list_sizes(const struct bin *bin, struct pwfq_flow_sizes *sizes)
{
	double flows_per_s = 0, packets_per_s[PWFQ_FLOW_SIZES] = { 0 };

	for (size_t step = 0; step < SIZE_STEPS; step++) {
		size_t at = step < PWFQ_FLOW_SIZES ? step : PWFQ_FLOW_SIZES - 1;

		if (bin->flows_per_s[step] > 0)
			sizes->n = at + 1;
		sizes->p[at] += bin->flows_per_s[step];
		packets_per_s[at] += bin->packets_per_s[step];
		flows_per_s += bin->flows_per_s[step];
	}
	for (size_t k = 0; k < sizes->n; k++) {
		sizes->packets[k] = sizes->p[k] > 0 ? packets_per_s[k] / sizes->p[k] :
						      exp2((k - 0.5) / STEPS_PER_OCTAVE);
		sizes->p[k] /= flows_per_s;
		sizes->mean_packets += packets_per_s[k] / flows_per_s;
	}
	return flows_per_s;
}

static void fill_cohort(const struct bin *bin, const struct pwfq_link *link,
			struct pwfq_cohort *cohort)
{
	double wire_bytes = full_bytes(&bin->sender, link);
	double link_pps = link->rate_bps / 8 / wire_bytes, packets_per_s;

	*cohort = (struct pwfq_cohort){
		.congestion = bin->sender.congestion,
		.ecn = bin->sender.ecn,
		.rtt_s = exp(bin->log_rtt / bin->weight),
		.max_pps = bin->log_max < 0 ? exp(bin->log_max / bin->weight) * link_pps : INFINITY,
		.wire_bytes = wire_bytes,
		.own_bytes = pwfq_sender_packet_bytes(&bin->sender),
		.payload_bytes = pwfq_sender_mss(&bin->sender),
		.sent_per_packet = 1,
		.long_flows = bin->long_flows,
	};
	if (!bin->is_short)
		return;
	cohort->flows_per_s = list_sizes(bin, &cohort->sizes);
	packets_per_s = cohort->flows_per_s * cohort->sizes.mean_packets;
	cohort->sent_per_packet = bin->sent_per_s / packets_per_s;
	cohort->payload_bytes = bin->payload_per_s / packets_per_s;
}

enum pwfq_status pwfq_cohorts_gather(struct pwfq_context *ctx, const struct pwfq_class *cls,
				     const struct pwfq_link *link, struct pwfq_cohorts *cohorts)
{
	struct binning *binning = calloc(1, sizeof(*binning));
	double short_load = 0;

	if (!binning)
		return pwfq_no_memory(ctx);
	binning->link = link;
	cohorts->horizon_s = 0;
	for (const struct pwfq_source *source = cls->sources;
	     source < cls->sources + cls->n_sources; source++) {
		if (source->kind == PWFQ_SOURCE_TCP) {
			add_law(binning, source);
			if (source->tcp.flows_per_s > 0)
				cohorts->horizon_s = INFINITY;
		} else if (source->kind == PWFQ_SOURCE_TRANSFERS) {
			add_list(binning, source);
			cohorts->horizon_s = fmax(cohorts->horizon_s,
						  source->transfers->duration_s);
		}
	}
	while (join_nearest(binning))
		;
	cohorts->n = binning->n;
	for (size_t i = 0; i < binning->n; i++) {
		fill_cohort(&binning->bins[i], link, &cohorts->cohort[i]);
		short_load += binning->bins[i].is_short * binning->bins[i].weight;
	}
	cohorts->concentration = short_load > 0 ?
					 binning->listed_square / (short_load * short_load) :
					 0;
	free(binning);
	return PWFQ_OK;
}
