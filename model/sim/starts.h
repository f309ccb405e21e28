/* SPDX-License-Identifier: GPL-2.0-or-later */
/* When the flows of the `tcp` and `transfers` sources start in a run, and what each is. */
#ifndef PWFQ_SIM_STARTS_H
#define PWFQ_SIM_STARTS_H

#include "source/agenda.h"
#include "source/source.h"

/* Time 0 of the scenario's lists is @lead_s into the run, and they end @duration_s after that. */
struct pwfq_replay_span {
	double lead_s, duration_s;
};

struct pwfq_flow_start {
	const struct pwfq_sender *sender;
	const struct pwfq_source *law; /* if not NULL, this stands for all its short flows */
	double bytes, end_s;
	uint16_t source_host, destination_host;
	uint8_t class_id;
};

struct pwfq_starts {
	struct pwfq_flow_start *flows;
	struct pwfq_agenda agenda; /* of those */
};

/* The host of a class's source, where its packets or flows name none. */
static inline uint16_t pwfq_source_host(const struct pwfq_class *cls, size_t index)
{
	return cls->sources[index].host ? cls->sources[index].host : UINT16_MAX - index;
}

/* Replaces what @starts holds, which at first is all zeros. */
enum pwfq_status pwfq_starts_plan(struct pwfq_context *ctx, struct pwfq_starts *starts,
				  const struct pwfq_scenario *scenario,
				  struct pwfq_replay_span span, struct pwfq_random *random);
void pwfq_starts_release(struct pwfq_starts *starts);

static inline double pwfq_starts_next_s(const struct pwfq_starts *starts)
{
	return starts->agenda.n ? starts->agenda.events[0].time_s : INFINITY;
}

/* The flow that starts then. */
struct pwfq_flow_start pwfq_starts_take(struct pwfq_starts *starts, struct pwfq_random *random);

#endif
