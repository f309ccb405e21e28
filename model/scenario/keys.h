/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The keys of links and classes: one definition serves the file, pwfq_scenario_set() and checks. */
#ifndef PWFQ_SCENARIO_KEYS_H
#define PWFQ_SCENARIO_KEYS_H

#include "base/context.h"

/* Of a link, or of a class. */
#define PWFQ_MAX_KEYS 32

enum pwfq_class_key {
	PWFQ_KEY_PRIO,
	PWFQ_KEY_WEIGHT,
	PWFQ_KEY_LIMIT,
	PWFQ_KEY_BLIMIT,
	PWFQ_KEY_DSCP,
	PWFQ_KEY_ARRIVALS,
	PWFQ_KEY_SIZE,
	PWFQ_KEY_TARGET,
	PWFQ_KEY_PATH,
	PWFQ_KEY_CEIL,
};

/* Link 0 is the first of the chain. */
static inline struct pwfq_link *pwfq_link_at(const struct pwfq_scenario *scenario, size_t index)
{
	return (struct pwfq_link *)(index ? &scenario->downstream[index - 1] : &scenario->link);
}

static inline bool pwfq_class_crosses(const struct pwfq_class *cls, size_t link)
{
	return !cls->path || cls->path >> link & 1;
}

/* Keys are numbered below PWFQ_MAX_KEYS. Those of struct pwfq_queueing follow the others. */
enum pwfq_status pwfq_link_key(struct pwfq_context *ctx, const char *name, size_t *key);
enum pwfq_status pwfq_class_key(struct pwfq_context *ctx, const char *name, size_t *key);

/* These give the @number that the value stands for, or NAN. */
enum pwfq_status pwfq_link_assign(struct pwfq_context *ctx, struct pwfq_link *link, size_t key,
				  const char *value, double *number);
/* Arrivals and targets are appended. No file is opened. */
enum pwfq_status pwfq_class_assign(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				   struct pwfq_class *cls, size_t key, const char *value,
				   double *number);

enum pwfq_status pwfq_link_check(struct pwfq_context *ctx, const struct pwfq_link *link);
enum pwfq_status pwfq_class_check(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				  size_t index);
enum pwfq_status pwfq_target_check(struct pwfq_context *ctx, const struct pwfq_target *target);

/* Weights from 1 to 65535 in the same proportions at each priority, exactly so where they can. */
void pwfq_whole_weights(const struct pwfq_scenario *scenario, uint32_t weights[PWFQ_MAX_CLASSES]);
/* A code point that no class has yet. */
int pwfq_unused_dscp(const struct pwfq_scenario *scenario);

#endif
