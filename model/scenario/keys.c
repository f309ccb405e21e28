// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "scenario/keys.h"
#include "scenario/queueing.h"
#include "source/source.h"
#include "text/units.h"
#include "text/words.h"

#define MAX_LIMIT_BYTES 1e15
#define BACKLOGGED_BYTES "1514"

enum link_key {
	LINK_RATE,
	LINK_LIMIT,
	LINK_BLIMIT,
	LINK_OVERFLOW,
	LINK_COUNT,
	LINK_FAIR,
	LINK_OVERHEAD,
	LINK_MPU,
	LINK_FRAMING,
	LINK_P_WORKING,
	LINK_FRAME,
	LINK_PROPAGATION,
};

static const struct pwfq_key link_keys[] = {
	[LINK_RATE] = { "rate", .range = { PWFQ_UNIT_BPS, 1e-3, 1e15 } },
	[LINK_LIMIT] = { "limit", { PWFQ_UNIT_PACKETS, 1, UINT32_MAX }, .zero_is_none = true },
	[LINK_BLIMIT] = { "blimit",
			  { PWFQ_UNIT_WHOLE_BYTES, 1, MAX_LIMIT_BYTES },
			  .zero_is_none = true,
			  .alias = "memlimit" },
	[LINK_OVERFLOW] = { "overflow", .words = { "tail", "longest" } },
	[LINK_COUNT] = { "count", .words = { "waiting", "system" } },
	[LINK_FAIR] = { "fair", .words = { "wf2q", "gps", "random", "fifo" } },
	[LINK_OVERHEAD] = { "overhead", .range = { PWFQ_UNIT_WHOLE_BYTES, -1024, 65535 } },
	[LINK_MPU] = { "mpu", .range = { PWFQ_UNIT_WHOLE_BYTES, 0, 65535 } },
	[LINK_FRAMING] = { "framing", .words = { "noatm", "atm", "ptm" }, .alias = "linklayer" },
	[LINK_P_WORKING] = { "p_working", { PWFQ_UNIT_FRACTION, 1e-6, 1 }, .zero_is_none = true },
	[LINK_FRAME] = { "frame", { PWFQ_UNIT_SECONDS, 1e-9, 1e6 }, .zero_is_none = true },
	[LINK_PROPAGATION] = { "propagation", .range = { PWFQ_UNIT_SECONDS, 0, 1e6 } },
};

static const struct pwfq_key class_keys[] = {
	[PWFQ_KEY_PRIO] = { "prio", .range = { PWFQ_UNIT_WHOLE, 0, 65535 } },
	[PWFQ_KEY_WEIGHT] = { "weight", .range = { PWFQ_UNIT_FRACTION, 1e-9, 1e9 } },
	[PWFQ_KEY_LIMIT] = { "limit", { PWFQ_UNIT_PACKETS, 1, UINT32_MAX }, .zero_is_none = true },
	[PWFQ_KEY_BLIMIT] = { "blimit",
			      { PWFQ_UNIT_WHOLE_BYTES, 1, MAX_LIMIT_BYTES },
			      .zero_is_none = true },
	[PWFQ_KEY_DSCP] = { "dscp", .range = { PWFQ_UNIT_WHOLE, 0, 63 } },
	[PWFQ_KEY_ARRIVALS] = { .name = "arrivals" },
	[PWFQ_KEY_SIZE] = { .name = "size" },
	[PWFQ_KEY_TARGET] = { .name = "target" },
	[PWFQ_KEY_PATH] = { .name = "path" },
	[PWFQ_KEY_CEIL] = { "ceil", { PWFQ_UNIT_BPS, 1e-3, 1e15 }, .zero_is_none = true },
};

/* A ceiling that is written as a percentage. */
static const struct pwfq_key ceil_share_key = { "ceil",
						{ PWFQ_UNIT_FRACTION, 1e-6, 1 },
						.zero_is_none = true };

static enum pwfq_status find_key(struct pwfq_context *ctx, const struct pwfq_key *keys, size_t n,
				 const char *what, const char *name, size_t *key)
{
	const char *names[PWFQ_MAX_KEYS];

	for (size_t i = 0; i < n; i++)
		names[i] = keys[i].alias && !strcasecmp(name, keys[i].alias) ? name : keys[i].name;
	for (size_t i = 0; i < PWFQ_QUEUEING_KEYS; i++)
		names[n + i] = pwfq_queueing_keys[i].name;
	return pwfq_parse_choice(ctx, name, what, names, n + PWFQ_QUEUEING_KEYS, key);
}

enum pwfq_status pwfq_link_key(struct pwfq_context *ctx, const char *name, size_t *key)
{
	return find_key(ctx, link_keys, ARRAY_SIZE(link_keys), "link key", name, key);
}

enum pwfq_status pwfq_class_key(struct pwfq_context *ctx, const char *name, size_t *key)
{
	return find_key(ctx, class_keys, ARRAY_SIZE(class_keys), "class key", name, key);
}

static void store_in_link(struct pwfq_link *link, enum link_key key, double number)
{
	switch (key) {
	case LINK_RATE:
		link->rate_bps = number;
		break;
	case LINK_LIMIT:
		link->limit = number;
		break;
	case LINK_BLIMIT:
		link->limit_bytes = number;
		break;
	case LINK_OVERFLOW:
		link->overflow = (int)number;
		break;
	case LINK_COUNT:
		link->count = (int)number;
		break;
	case LINK_FAIR:
		link->fair = (int)number;
		break;
	case LINK_OVERHEAD:
		link->overhead_bytes = number;
		break;
	case LINK_MPU:
		link->mpu_bytes = number;
		break;
	case LINK_FRAMING:
		link->framing = (int)number;
		break;
	case LINK_P_WORKING:
		link->p_working = number;
		break;
	case LINK_FRAME:
		link->frame_s = number;
		break;
	case LINK_PROPAGATION:
		link->propagation_s = number;
		break;
	}
}

enum pwfq_status pwfq_link_assign(struct pwfq_context *ctx, struct pwfq_link *link, size_t key,
				  const char *value, double *number)
{
	if (key >= ARRAY_SIZE(link_keys))
		return pwfq_queueing_assign(ctx, &link->queueing, key - ARRAY_SIZE(link_keys),
					    value, number);
	if (pwfq_key_parse(ctx, &link_keys[key], value, number))
		return PWFQ_INVALID;
	store_in_link(link, key, *number);
	if (link_keys[key].words[0])
		*number = NAN;
	return PWFQ_OK;
}

enum pwfq_status pwfq_link_check(struct pwfq_context *ctx, const struct pwfq_link *link)
{
	const double numbers[] = {
		[LINK_RATE] = link->rate_bps,
		[LINK_LIMIT] = link->limit,
		[LINK_BLIMIT] = link->limit_bytes,
		[LINK_OVERFLOW] = link->overflow,
		[LINK_COUNT] = link->count,
		[LINK_FAIR] = link->fair,
		[LINK_OVERHEAD] = link->overhead_bytes,
		[LINK_MPU] = link->mpu_bytes,
		[LINK_FRAMING] = link->framing,
		[LINK_P_WORKING] = link->p_working,
		[LINK_FRAME] = link->frame_s,
		[LINK_PROPAGATION] = link->propagation_s,
	};

	if (link->rate_bps == 0)
		return pwfq_fail(ctx, PWFQ_INVALID, "it needs a rate, such as \"rate = 10mbit\"");
	if (pwfq_keys_check(ctx, link_keys, numbers, ARRAY_SIZE(numbers)) ||
	    pwfq_queueing_check(ctx, &link->queueing))
		return PWFQ_INVALID;
	if (link->frame_s > 0 ? link->p_working == 0 : link->p_working > 0 && link->p_working < 1)
		return pwfq_fail(ctx, PWFQ_INVALID, "a fading link needs both p_working and frame");
	return link->name[0] ? pwfq_check_name(ctx, link->name) : PWFQ_OK;
}

static enum pwfq_status add_arrivals(struct pwfq_context *ctx, struct pwfq_class *cls,
				     const char *value)
{
	struct pwfq_source source;
	enum pwfq_status status;

	if (!strcasecmp(value, "none"))
		return PWFQ_OK;
	if (!strcasecmp(value, "backlogged")) {
		cls->backlogged = true;
		return cls->size.kind == PWFQ_SIZE_NONE ?
			       pwfq_size_parse(ctx, BACKLOGGED_BYTES, &cls->size) :
			       PWFQ_OK;
	}
	status = pwfq_source_parse(ctx, value, &source);
	return status ? status : pwfq_class_add_source(ctx, cls, &source);
}

/* A link by its name, or by its number from 1. */
static enum pwfq_status find_link(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				  const char *word, size_t *index)
{
	const struct pwfq_range numbers = { PWFQ_UNIT_WHOLE, 1, scenario->n_downstream + 1.0 };
	double number;

	for (*index = 0; *index <= scenario->n_downstream; ++*index)
		if (*word && !strcasecmp(word, pwfq_link_at(scenario, *index)->name))
			return PWFQ_OK;
	if (!pwfq_is_digit(*word))
		return pwfq_fail(ctx, PWFQ_INVALID, "path: there is no [link %s]",
				 PWFQ_SHOWN(word));
	if (pwfq_parse_ranged(ctx, "a link of the path", word, &numbers, &number))
		return PWFQ_INVALID;
	*index = number - 1;
	return PWFQ_OK;
}

static enum pwfq_status parse_path(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				   const char *value, uint32_t *path)
{
	char *copy = strdup(value), *rest = copy;
	enum pwfq_status status = copy ? PWFQ_OK : pwfq_no_memory(ctx);
	uint32_t links = 0;
	size_t index;

	while (rest && !(status = find_link(ctx, scenario, pwfq_next_item(&rest, ","), &index))) {
		if (links >> index) {
			status = pwfq_fail(ctx, PWFQ_INVALID,
					   "path: name each link once, in the order of the chain");
			break;
		}
		links |= 1U << index;
	}
	if (!status)
		*path = links;
	free(copy);
	return status;
}

static enum pwfq_status assign_number(struct pwfq_context *ctx, struct pwfq_class *cls, size_t key,
				      const char *value, double *number)
{
	if (pwfq_key_parse(ctx, &class_keys[key], value, number))
		return PWFQ_INVALID;
	if (key == PWFQ_KEY_PRIO)
		cls->prio = *number;
	else if (key == PWFQ_KEY_WEIGHT)
		cls->weight = *number;
	else
		cls->limit_bytes = *number;
	return PWFQ_OK;
}

static enum pwfq_status assign_limit(struct pwfq_context *ctx, struct pwfq_class *cls,
				     const char *value, double *number)
{
	cls->limit_follows_rate = !strcasecmp(value, "auto");
	if (cls->limit_follows_rate)
		return PWFQ_OK;
	if (pwfq_key_parse(ctx, &class_keys[PWFQ_KEY_LIMIT], value, number))
		return PWFQ_INVALID;
	cls->limit = *number;
	return PWFQ_OK;
}

static enum pwfq_status assign_ceil(struct pwfq_context *ctx, struct pwfq_class *cls,
				    const char *value, double *number)
{
	bool is_share = strchr(value, '%');

	if (pwfq_key_parse(ctx, is_share ? &ceil_share_key : &class_keys[PWFQ_KEY_CEIL], value,
			   number))
		return PWFQ_INVALID;
	cls->ceil_bps = is_share ? 0 : *number;
	cls->ceil_share = is_share ? *number : 0;
	return PWFQ_OK;
}

/* "ef", "af41, af42" or "be, default". Generated packets carry the first; for default, zero. */
static enum pwfq_status assign_dscp(struct pwfq_context *ctx, struct pwfq_class *cls,
				    const char *value)
{
	char *copy = strdup(value), *rest = copy;
	enum pwfq_status status = copy ? PWFQ_OK : pwfq_no_memory(ctx);
	int dscp;

	cls->dscp_mask = 0;
	cls->is_default = false;
	for (bool is_first = true; rest; is_first = false) {
		const char *word = pwfq_next_item(&rest, ",");

		if ((status = pwfq_parse_dscp(ctx, word, &dscp)))
			break;
		if (!strcasecmp(word, "default"))
			cls->is_default = true;
		else
			cls->dscp_mask |= UINT64_C(1) << dscp;
		if (is_first)
			cls->dscp = dscp;
	}
	free(copy);
	return status;
}

enum pwfq_status pwfq_class_assign(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				   struct pwfq_class *cls, size_t key, const char *value,
				   double *number)
{
	*number = NAN;
	if (key >= ARRAY_SIZE(class_keys))
		return pwfq_queueing_assign(ctx, &cls->queueing, key - ARRAY_SIZE(class_keys),
					    value, number);
	switch (key) {
	case PWFQ_KEY_LIMIT:
		return assign_limit(ctx, cls, value, number);
	case PWFQ_KEY_CEIL:
		return assign_ceil(ctx, cls, value, number);
	case PWFQ_KEY_DSCP:
		return assign_dscp(ctx, cls, value);
	case PWFQ_KEY_ARRIVALS:
		return add_arrivals(ctx, cls, value);
	case PWFQ_KEY_SIZE:
		return pwfq_size_parse(ctx, value, &cls->size);
	case PWFQ_KEY_TARGET:
		return pwfq_parse_targets(ctx, value, cls->targets, &cls->n_targets);
	case PWFQ_KEY_PATH:
		return parse_path(ctx, scenario, value, &cls->path);
	default:
		return assign_number(ctx, cls, key, value, number);
	}
}

enum pwfq_status pwfq_class_check(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				  size_t index)
{
	const struct pwfq_class *cls = &scenario->classes[index];
	const double numbers[] = {
		[PWFQ_KEY_PRIO] = cls->prio,   [PWFQ_KEY_WEIGHT] = cls->weight,
		[PWFQ_KEY_LIMIT] = cls->limit, [PWFQ_KEY_BLIMIT] = cls->limit_bytes,
		[PWFQ_KEY_DSCP] = cls->dscp,
	};

	if (pwfq_keys_check(ctx, class_keys, numbers, ARRAY_SIZE(numbers)) ||
	    pwfq_keys_check(ctx, &class_keys[PWFQ_KEY_CEIL], &cls->ceil_bps, 1) ||
	    pwfq_keys_check(ctx, &ceil_share_key, &cls->ceil_share, 1) ||
	    pwfq_queueing_check(ctx, &cls->queueing))
		return PWFQ_INVALID;
	if (cls->ceil_bps > 0 && cls->ceil_share > 0)
		return pwfq_fail(ctx, PWFQ_INVALID, "its ceiling is both a rate and a share");
	if (cls->backlogged && cls->size.kind == PWFQ_SIZE_NONE)
		return pwfq_fail(ctx, PWFQ_INVALID, "it is backlogged, and needs a size");
	if (cls->path >> (scenario->n_downstream + 1))
		return pwfq_fail(ctx, PWFQ_INVALID, "its path has a link that does not exist");
	if (cls->n_targets > PWFQ_MAX_TARGETS)
		return pwfq_fail(ctx, PWFQ_INVALID, "it has more than %d targets",
				 PWFQ_MAX_TARGETS);
	for (size_t i = 0; i < cls->n_targets; i++)
		if (pwfq_target_check(ctx, &cls->targets[i]))
			return PWFQ_INVALID;
	return pwfq_traffic_check(ctx, cls);
}

enum pwfq_status pwfq_scenario_check(struct pwfq_context *ctx, const struct pwfq_scenario *scenario)
{
	enum pwfq_status status = PWFQ_OK;

	if (scenario->n_classes < 1 || scenario->n_classes > PWFQ_MAX_CLASSES)
		return pwfq_fail(ctx, PWFQ_INVALID, "a scenario needs from 1 to %d classes",
				 PWFQ_MAX_CLASSES);
	if (scenario->n_downstream > PWFQ_MAX_DOWNSTREAM)
		return pwfq_fail(ctx, PWFQ_INVALID, "a chain may have %d links at most",
				 PWFQ_MAX_DOWNSTREAM + 1);
	for (size_t i = 0; !status && i <= scenario->n_downstream; i++) {
		status = pwfq_link_check(ctx, pwfq_link_at(scenario, i));
		if (status && scenario->n_downstream)
			pwfq_error_place(ctx, "link %zu", i + 1);
		else if (status)
			pwfq_error_place(ctx, "link");
	}
	for (size_t i = 0; !status && i < scenario->n_classes; i++) {
		if ((status = pwfq_check_name(ctx, scenario->classes[i].name)))
			pwfq_error_place(ctx, "class %zu", i + 1);
		else if ((status = pwfq_class_check(ctx, scenario, i)))
			pwfq_error_place(ctx, "class %s", scenario->classes[i].name);
	}
	return status;
}
