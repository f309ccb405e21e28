// SPDX-License-Identifier: GPL-2.0-or-later
/* The `tcp` source. Its packets depend on the link, so only the simulator can make them. */
#include <gsl/gsl_cdf.h>

#include "source/kind.h"
#include "source/tcp.h"

/* Heavy enough for web traffic, as the spread of a lognormal law and as a Pareto shape alike. */
#define DEFAULT_SHAPE 1.5
#define MAX_LOGNORMAL_SHAPE 5
#define MIN_PARETO_SHAPE 1.001
/* The room that a flow's last packet leaves is averaged over this many quantiles of its size. */
#define QUANTILES 64

const char *const pwfq_congestion_names[] = {
	[PWFQ_CUBIC] = "cubic",
	[PWFQ_RENO] = "reno",
	[PWFQ_BBR] = "bbr",
};

static const char *const law_names[] = {
	[PWFQ_FLOW_LOGNORMAL] = "lognormal",
	[PWFQ_FLOW_PARETO] = "pareto",
	[PWFQ_FLOW_EXP] = "exp",
	[PWFQ_FLOW_FIXED] = "fixed",
};

enum pwfq_status pwfq_sender_check(struct pwfq_context *ctx, const struct pwfq_sender *sender)
{
	if (pwfq_sender_packet_bytes(sender) > pwfq_sender_header_bytes(sender))
		return PWFQ_OK;
	return pwfq_fail(ctx, PWFQ_INVALID,
			 "a packet of %u bytes has no room beside a header of %u",
			 pwfq_sender_packet_bytes(sender), pwfq_sender_header_bytes(sender));
}

double pwfq_sender_wire_bytes(const struct pwfq_sender *sender, const struct pwfq_link *link,
			      double payload_bytes, double packets)
{
	double last_bytes = payload_bytes - (packets - 1) * pwfq_sender_mss(sender);

	return (packets - 1) * pwfq_wire_bytes(link, pwfq_sender_packet_bytes(sender)) +
	       pwfq_wire_bytes(link, last_bytes + pwfq_sender_header_bytes(sender));
}

double pwfq_scaled_flows(const struct pwfq_source *source, double flows)
{
	return flows > 0 ? fmax(1, ceil(flows * pwfq_source_speed(source) - 0.5)) : 0;
}

double pwfq_tcp_flow_bytes(const struct pwfq_tcp *tcp, double p)
{
	double shape = tcp->shape;

	switch (tcp->law) {
	case PWFQ_FLOW_LOGNORMAL:
		return tcp->mean_bytes * exp(shape * (gsl_cdf_ugaussian_Pinv(p) - shape / 2));
	case PWFQ_FLOW_PARETO:
		return tcp->mean_bytes * (shape - 1) / shape * pow(1 - p, -1 / shape);
	case PWFQ_FLOW_EXP:
		return -tcp->mean_bytes * log1p(-p);
	default:
		return tcp->mean_bytes;
	}
}

static double mean_packets(const struct pwfq_tcp *tcp)
{
	double mss = pwfq_sender_mss(&tcp->sender), unused = 0;

	for (int i = 0; i < QUANTILES; i++) {
		double packets = pwfq_tcp_flow_bytes(tcp, (i + 0.5) / QUANTILES) / mss;

		unused += (ceil(packets) - packets) / QUANTILES;
	}
	return fmax(1, tcp->mean_bytes / mss + unused);
}

static double tcp_rate_pps(const struct pwfq_source *source, const struct pwfq_size *size)
{
	(void)size;
	return source->tcp.flows_per_s > 0 ? source->tcp.flows_per_s * mean_packets(&source->tcp) :
					     0;
}

static double tcp_wire_bytes(const struct pwfq_source *source, const struct pwfq_link *link)
{
	const struct pwfq_tcp *tcp = &source->tcp;
	double packets = mean_packets(tcp);

	return pwfq_sender_wire_bytes(&tcp->sender, link, tcp->mean_bytes, packets) / packets;
}

static enum pwfq_status tcp_check(struct pwfq_context *ctx, const struct pwfq_source *source)
{
	static const struct pwfq_range shapes[] = {
		[PWFQ_FLOW_LOGNORMAL] = { PWFQ_UNIT_PLAIN, 0, MAX_LOGNORMAL_SHAPE },
		[PWFQ_FLOW_PARETO] = { PWFQ_UNIT_PLAIN, MIN_PARETO_SHAPE, INFINITY },
	};
	const struct pwfq_tcp *tcp = &source->tcp;

	if (tcp->mean_bytes == 0 && (tcp->flows_per_s > 0 || !tcp->long_flows))
		return pwfq_fail(ctx, PWFQ_INVALID,
				 "give flows= for long flows, or rate= and size= for short ones");
	if (tcp->flows_per_s > 0 && tcp->law < ARRAY_SIZE(shapes) &&
	    pwfq_check_range(ctx, "shape", tcp->shape, &shapes[tcp->law]))
		return PWFQ_INVALID;
	if (pwfq_tcp_long_flows(source) > PWFQ_MAX_COUNT)
		return pwfq_fail(ctx, PWFQ_TOO_LARGE, "at its scale it has more than %d long flows",
				 PWFQ_MAX_COUNT);
	return pwfq_sender_check(ctx, &tcp->sender);
}

const struct pwfq_kind pwfq_kind_tcp = {
	.name = "tcp",
	.params = {
		{ "flows", { PWFQ_UNIT_WHOLE, 0, PWFQ_MAX_COUNT }, PWFQ_AT(tcp.long_flows), PWFQ_OR(0) },
		{ "rate", { PWFQ_UNIT_PER_SECOND, 0, PWFQ_MAX_PER_SECOND }, PWFQ_AT(tcp.flows_per_s), PWFQ_OR(0) },
		{ "size", { PWFQ_UNIT_BYTES, 1, PWFQ_MAX_FLOW_BYTES }, PWFQ_AT(tcp.mean_bytes), PWFQ_OR(0) },
		{ "law", PWFQ_WORDS(law_names), PWFQ_AT(tcp.law), PWFQ_OR(PWFQ_FLOW_LOGNORMAL) },
		{ "shape", { PWFQ_UNIT_PLAIN, 0, 1000 }, PWFQ_AT(tcp.shape), PWFQ_OR(DEFAULT_SHAPE) },
		PWFQ_SENDER_PARAMS(offsetof(struct pwfq_source, tcp.sender)),
	},
	.check = tcp_check,
	.rate_pps = tcp_rate_pps,
	.wire_bytes = tcp_wire_bytes,
};
