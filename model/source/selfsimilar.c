// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The self-similar source of Iftikhar, Singh, Landfeldt and Caglar: the flows are the customers of
 * an M/G/infinity queue with Pareto service, and each sends Poisson packets. The agenda holds the
 * ends of the live flows, each with its number.
 */
#include "source/kind.h"

static double shape(const struct pwfq_selfsimilar *model)
{
	return 3 - 2 * model->hurst;
}

static double mean_flows(const struct pwfq_selfsimilar *model)
{
	return model->flows_per_s * model->flow_min_s * shape(model) / (shape(model) - 1);
}

static double selfsimilar_rate_pps(const struct pwfq_source *source, const struct pwfq_size *size)
{
	(void)size;
	return mean_flows(&source->selfsimilar) * source->selfsimilar.flow_pps;
}

/* In the stationary state the flows are Poisson in number, each with a residual life. */
static enum pwfq_status selfsimilar_start(struct pwfq_context *ctx, struct pwfq_stream *stream)
{
	const struct pwfq_selfsimilar *model = &stream->source->selfsimilar;
	enum pwfq_status status = pwfq_stream_reserve(ctx, stream, mean_flows(model));
	size_t *started = stream->state;

	if (status)
		return status;
	for (unsigned int n = pwfq_random_poisson(&stream->random, mean_flows(model)); n; n--) {
		double left = pwfq_random_pareto_residual(&stream->random, shape(model));

		pwfq_agenda_push(&stream->agenda, model->flow_min_s * left, (*started)++);
	}
	return pwfq_stream_check_pace(ctx, 2 * model->flows_per_s,
				      selfsimilar_rate_pps(stream->source, NULL));
}

static bool selfsimilar_next(struct pwfq_stream *stream, struct pwfq_arrival *arrival)
{
	const struct pwfq_selfsimilar *model = &stream->source->selfsimilar;
	struct pwfq_random *random = &stream->random;
	struct pwfq_agenda *flows = &stream->agenda;
	size_t *started = stream->state;

	for (;;) {
		double rate = model->flows_per_s + flows->n * model->flow_pps, life_s, drawn;

		stream->now_s += pwfq_random_exp(random) / rate;
		if (flows->n && flows->events[0].time_s <= stream->now_s) {
			stream->now_s = flows->events[0].time_s;
			pwfq_agenda_pop(flows);
		} else if ((drawn = pwfq_random_uniform(random) * rate - model->flows_per_s) < 0) {
			life_s = model->flow_min_s * pwfq_random_pareto(random, shape(model));
			pwfq_agenda_push(flows, stream->now_s + life_s, (*started)++);
		} else {
			size_t sender = drawn / model->flow_pps;

			arrival->flow = flows->events[sender < flows->n ? sender : 0].tag;
			return pwfq_stream_emit(stream, arrival);
		}
	}
}

const struct pwfq_kind pwfq_kind_selfsimilar = {
	.name = "selfsimilar",
	.params = {
		{ "flows", { PWFQ_UNIT_PER_SECOND, 0, PWFQ_MAX_PER_SECOND }, PWFQ_AT(selfsimilar.flows_per_s) },
		{ "flow_rate", { PWFQ_UNIT_PER_SECOND, 0, PWFQ_MAX_PER_SECOND }, PWFQ_AT(selfsimilar.flow_pps) },
		{ "hurst", { PWFQ_UNIT_PLAIN, 0.5, 0.999 }, PWFQ_AT(selfsimilar.hurst) },
		{ "flow_min", { PWFQ_UNIT_SECONDS, PWFQ_MIN_SECONDS, PWFQ_MAX_SECONDS }, PWFQ_AT(selfsimilar.flow_min_s), PWFQ_OR(1) },
	},
	.rate_pps = selfsimilar_rate_pps,
	.start = selfsimilar_start,
	.state_bytes = sizeof(size_t),
	.next = selfsimilar_next,
};
