// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>

#include "sim/starts.h"
#include "source/tcp.h"

/* Flows that are under way when the measuring begins start in this first part of the lead. */
#define STARTING_SHARE 0.25
#define MAX_FLOWS 2e7

struct planner {
	struct pwfq_starts *starts;
	struct pwfq_replay_span span;
	struct pwfq_random *random;
	struct pwfq_flow_start of_source; /* what all the flows of the present source have */
};

static void add(struct planner *planner, double start_s, const struct pwfq_flow_start *flow)
{
	struct pwfq_agenda *agenda = &planner->starts->agenda;

	if (agenda->n == agenda->room || !(start_s < flow->end_s))
		return;
	planner->starts->flows[agenda->n] = *flow;
	pwfq_agenda_push(agenda, start_s, agenda->n);
}

static double early_start_s(struct planner *planner)
{
	return STARTING_SHARE * planner->span.lead_s * pwfq_random_uniform(planner->random);
}

static void plan_tcp(struct planner *planner, const struct pwfq_source *source)
{
	struct pwfq_flow_start flow = planner->of_source;

	flow.sender = &source->tcp.sender;
	for (size_t n = pwfq_tcp_long_flows(source); n; n--)
		add(planner, early_start_s(planner), &flow);
	flow.law = source;
	if (pwfq_tcp_flows_per_s(source) > 0)
		add(planner, pwfq_random_exp(planner->random) / pwfq_tcp_flows_per_s(source),
		    &flow);
}

/* @start_s is on the list's clock. */
static void add_transfer(struct planner *planner, const struct pwfq_transfer *transfer,
			 double start_s)
{
	struct pwfq_flow_start flow = planner->of_source;
	double lead_s = planner->span.lead_s;

	flow.sender = &transfer->sender;
	flow.bytes = transfer->bytes;
	if (transfer->duration_s > 0)
		flow.end_s = lead_s + start_s + transfer->duration_s;
	if (transfer->source_host)
		flow.source_host = transfer->source_host;
	if (transfer->destination_host)
		flow.destination_host = transfer->destination_host;
	add(planner,
	    start_s < 0 && isinf(flow.bytes) ? early_start_s(planner) : fmax(0, lead_s + start_s),
	    &flow);
}

static size_t count_endless(const struct pwfq_transfers *list)
{
	size_t n = 0;

	for (size_t i = 0; i < list->n_transfers; i++)
		n += isinf(list->transfers[i].bytes) != 0;
	return n;
}

/* A scale takes the endless flows in turn, from a random one, until there are enough. */
static void plan_endless(struct planner *planner, const struct pwfq_source *source)
{
	const struct pwfq_transfers *list = source->transfers;
	size_t at = pwfq_random_uniform(planner->random) * list->n_transfers;

	for (size_t left = pwfq_scaled_flows(source, count_endless(list)); left;) {
		const struct pwfq_transfer *transfer = &list->transfers[at++ % list->n_transfers];

		if (isinf(transfer->bytes)) {
			add_transfer(planner, transfer, transfer->start_s);
			left--;
		}
	}
}

/* A scale turns the list into a loop, which is entered at random and fills the run. */
static void plan_sized(struct planner *planner, const struct pwfq_source *source)
{
	const struct pwfq_transfers *list = source->transfers;
	double speed = pwfq_source_speed(source), period_s = list->duration_s / speed;
	double offset_s = speed == 1 ? 0 : period_s * pwfq_random_uniform(planner->random);

	for (const struct pwfq_transfer *transfer = list->transfers;
	     transfer < list->transfers + list->n_transfers; transfer++) {
		double first_s = fmod(transfer->start_s / speed + offset_s, period_s);

		if (isinf(transfer->bytes))
			continue;
		if (transfer->start_s < 0 || speed == 1)
			add_transfer(planner, transfer, transfer->start_s);
		else
			for (size_t pass = 0; first_s + pass * period_s < planner->span.duration_s;
			     pass++)
				add_transfer(planner, transfer, first_s + pass * period_s);
	}
}

static double most_flows(const struct pwfq_source *source, double duration_s)
{
	const struct pwfq_transfers *list = source->transfers;
	double speed = pwfq_source_speed(source);

	if (source->kind == PWFQ_SOURCE_TCP)
		return pwfq_tcp_long_flows(source) + 1;
	if (source->kind != PWFQ_SOURCE_TRANSFERS)
		return 0;
	return list->n_transfers *
	       (speed == 1 ? 1 : 1 + ceil(speed * fmax(1, duration_s / list->duration_s)));
}

static enum pwfq_status reserve(struct pwfq_context *ctx, struct pwfq_starts *starts,
				const struct pwfq_scenario *scenario, double duration_s)
{
	double n = 1;

	for (size_t id = 0; id < scenario->n_classes; id++)
		for (size_t i = 0; i < scenario->classes[id].n_sources; i++)
			n += most_flows(&scenario->classes[id].sources[i], duration_s);
	if (n > MAX_FLOWS ||
	    n * (sizeof(*starts->flows) + sizeof(*starts->agenda.events)) > pwfq_memory_limit(ctx))
		return pwfq_fail(ctx, PWFQ_TOO_LARGE,
				 "the sources list about %.3g flows, which is too many to simulate",
				 n);
	pwfq_starts_release(starts);
	starts->flows = reallocarray(NULL, n, sizeof(*starts->flows));
	starts->agenda.events = reallocarray(NULL, n, sizeof(*starts->agenda.events));
	starts->agenda.room = n;
	starts->agenda.n = 0;
	return starts->flows && starts->agenda.events ? PWFQ_OK : pwfq_no_memory(ctx);
}

enum pwfq_status pwfq_starts_plan(struct pwfq_context *ctx, struct pwfq_starts *starts,
				  const struct pwfq_scenario *scenario,
				  struct pwfq_replay_span span, struct pwfq_random *random)
{
	struct planner planner = { .starts = starts, .span = span, .random = random };
	enum pwfq_status status = reserve(ctx, starts, scenario, span.duration_s);

	for (size_t id = 0; !status && id < scenario->n_classes; id++) {
		const struct pwfq_class *cls = &scenario->classes[id];

		for (size_t i = 0; !cls->backlogged && i < cls->n_sources; i++) {
			planner.of_source = (struct pwfq_flow_start){
				.bytes = INFINITY,
				.end_s = INFINITY,
				.source_host = pwfq_source_host(cls, i),
				.destination_host = pwfq_source_host(cls, i),
				.class_id = id,
			};
			if (cls->sources[i].kind == PWFQ_SOURCE_TCP) {
				plan_tcp(&planner, &cls->sources[i]);
			} else if (cls->sources[i].kind == PWFQ_SOURCE_TRANSFERS) {
				plan_endless(&planner, &cls->sources[i]);
				plan_sized(&planner, &cls->sources[i]);
			}
		}
	}
	return status;
}

void pwfq_starts_release(struct pwfq_starts *starts)
{
	free(starts->flows);
	free(starts->agenda.events);
}

struct pwfq_flow_start pwfq_starts_take(struct pwfq_starts *starts, struct pwfq_random *random)
{
	struct pwfq_agenda_entry due = starts->agenda.events[0];
	struct pwfq_flow_start flow = starts->flows[due.tag];

	if (!flow.law) {
		pwfq_agenda_pop(&starts->agenda);
		return flow;
	}
	flow.bytes = fmin(pwfq_tcp_flow_bytes(&flow.law->tcp, pwfq_random_uniform(random)),
			  PWFQ_MAX_FLOW_BYTES);
	pwfq_agenda_replace(&starts->agenda,
			    due.time_s + pwfq_random_exp(random) / pwfq_tcp_flows_per_s(flow.law),
			    due.tag);
	return flow;
}
