/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The scenario that pwfq plan makes of a capture: the qdisc's default classes, with targets. */
#ifndef PWFQ_CLI_PLAN_CAPTURE_H
#define PWFQ_CLI_PLAN_CAPTURE_H

#include "cli/reading.h"

struct capture_request {
	const char *path;
	struct reading reading;
	double rtt_s;	/* of the senders; 0 learns it */
	bool open_loop; /* replay every packet as it came */
};

struct draft;

/* The name of the @index-th class; NULL past the last. */
const char *draft_class_name(size_t index);

/* Reads the capture. Each PARAMETER=VALUE of @settings takes the place of a default. */
enum pwfq_status draft_new(struct pwfq_context *ctx, const struct capture_request *request,
			   const struct text_list *settings, struct draft **draft);
void draft_free(struct draft *draft);

const struct pwfq_scenario *draft_scenario(const struct draft *draft);
/* For each class: what the capture has in it, and what was learnt of its senders. */
json_t *draft_object(const struct draft *draft);
/* Writes it as a scenario file, with the rate, weights and limits of @planned. */
enum pwfq_status draft_write(struct pwfq_context *ctx, struct draft *draft,
			     const struct pwfq_scenario *planned, const char *path);

#endif
