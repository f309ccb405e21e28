/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The keys of struct pwfq_queueing, which links and classes both take. */
#ifndef PWFQ_SCENARIO_QUEUEING_H
#define PWFQ_SCENARIO_QUEUEING_H

#include "core/rules.h"
#include "scenario/key.h"

#define PWFQ_QUEUEING_KEYS 9

extern const struct pwfq_key pwfq_queueing_keys[PWFQ_QUEUEING_KEYS];

/* Gives the @number that the value stands for, or NAN. */
enum pwfq_status pwfq_queueing_assign(struct pwfq_context *ctx, struct pwfq_queueing *queueing,
				      size_t key, const char *value, double *number);
enum pwfq_status pwfq_queueing_check(struct pwfq_context *ctx,
				     const struct pwfq_queueing *queueing);

/* The rules of the qdisc's core for @cls, which is one of the classes of @scenario. */
struct pwfq_rules pwfq_class_rules(const struct pwfq_scenario *scenario,
				   const struct pwfq_class *cls, const struct pwfq_link *link);

#endif
