// SPDX-License-Identifier: GPL-2.0-or-later
#include "sim/run.h"
#include "sim/waits.h"
#include "source/tcp.h"

static void note_wait(void *user, const struct pwfq_sim_packet *packet, double now_s, double wait_s)
{
	float **waits_s = user;

	(void)now_s;
	waits_s[packet->class_id][packet->number] = wait_s;
}

static enum pwfq_status replace_sources(struct pwfq_context *ctx, struct pwfq_scenario *scenario,
					struct pwfq_trace *const traces[], float *waits_s[])
{
	enum pwfq_status status = PWFQ_OK;

	for (size_t id = 0; !status && id < scenario->n_classes; id++) {
		struct pwfq_source source = { .kind = PWFQ_SOURCE_TRACE, .trace = traces[id] };
		struct pwfq_class *cls = &scenario->classes[id];

		pwfq_class_clear_sources(cls);
		cls->backlogged = false;
		cls->n_targets = 0;
		for (size_t k = 0; traces[id] && k < traces[id]->n_packets; k++)
			waits_s[id][k] = NAN;
		if (traces[id])
			status = pwfq_class_add_source(ctx, cls, &source);
	}
	return status ? status : pwfq_scenario_check(ctx, scenario);
}

static void add_backlog(struct pwfq_network *network, const uint32_t backlog[])
{
	for (size_t id = 0; backlog && id < network->scenario->n_classes; id++) {
		const struct pwfq_sim_packet packet = { .bytes = PWFQ_TCP_PACKET_BYTES,
							.class_id = id };

		for (uint32_t k = 0; k < backlog[id] && !network->is_full; k++)
			pwfq_network_enter(network, &packet, NULL);
	}
}

enum pwfq_status pwfq_replay_waits(struct pwfq_context *ctx, const struct pwfq_scenario *settings,
				   struct pwfq_trace *const traces[], const uint32_t backlog[],
				   float *waits_s[])
{
	static const struct pwfq_simulation_options options;
	struct pwfq_scenario *scenario = pwfq_scenario_copy(settings);
	enum pwfq_status status = scenario ? replace_sources(ctx, scenario, traces, waits_s) :
					     pwfq_no_memory(ctx);
	struct pwfq_run *run = NULL;

	if (!status && !(status = pwfq_run_new(ctx, scenario, &options, &run)) &&
	    !(status = pwfq_run_restart(run, &(struct pwfq_timing){ 0 }, INFINITY))) {
		run->owns_arrivals = run->tells_packets_apart = true;
		run->network->listener = (struct pwfq_listener){ note_wait, waits_s };
		for (size_t id = 0; id < scenario->n_classes; id++)
			run->expected_packets += traces[id] ? traces[id]->n_packets : 1;
		add_backlog(run->network, backlog);
		if (!(status = pwfq_run_until(run, INFINITY, UINT64_MAX)))
			status = pwfq_run_drain(run);
	}
	pwfq_run_free(run);
	pwfq_scenario_free(scenario);
	return status;
}
