/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Keeps the arrivals of a run, as the qdisc's ring would show them. */
#ifndef PWFQ_SIM_RECORD_H
#define PWFQ_SIM_RECORD_H

#include "base/context.h"
#include "sim/fifo.h"

/* All zeros is an empty one. */
struct pwfq_recorder {
	struct pwfq_recorded_class {
		struct pwfq_packet *packets;
		struct pwfq_flow_tag *tags;
		size_t n, room;
	} classes[PWFQ_MAX_CLASSES];
};

/* False if it needs more than @spare_bytes. */
bool pwfq_record(struct pwfq_recorder *recorder, const struct pwfq_sim_packet *packet,
		 const struct pwfq_flow_tag *tag, size_t *spare_bytes);
/* Makes a trace of each class that has arrivals, observed from @start_s to @end_s. */
enum pwfq_status pwfq_recorder_traces(struct pwfq_context *ctx,
				      const struct pwfq_recorder *recorder, size_t n_classes,
				      double start_s, double end_s, struct pwfq_trace *traces[]);
void pwfq_recorder_release(struct pwfq_recorder *recorder);

#endif
