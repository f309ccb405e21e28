// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A class has the code points that it states, or else those that its captured packets carry. One
 * with neither has only the code point that `pwfq send` gives it by its place in the file. That is
 * used only if it agrees with the priorities, so that EF never lands behind other traffic.
 */
#include "core/defaults.h"
#include "plan/dscp.h"

#define UNMARKED 0

/* The code points in the class's captures; 0 if it has none. */
static uint64_t captured_points(const struct pwfq_class *cls)
{
	uint64_t points = 0;

	for (size_t i = 0; i < cls->n_sources; i++) {
		const struct pwfq_source *source = &cls->sources[i];

		if (source->kind != PWFQ_SOURCE_TRACE || !source->trace->tags)
			continue;
		for (size_t j = 0; j < source->trace->n_packets; j++)
			points |= UINT64_C(1) << (source->trace->tags[j].tos >> 2);
	}
	return points;
}

static bool is_idle(const struct pwfq_class *cls)
{
	return !cls->n_sources && !cls->backlogged;
}

static unsigned int generated_point(const struct pwfq_class *cls)
{
	return (unsigned int)cls->dscp % PWFQ_DSCP_POINTS;
}

/* Whether no class in @guessed would get a more urgent code point than one served before it. */
static bool follows_priorities(const struct pwfq_scenario *scenario, uint64_t guessed)
{
	for (size_t i = 0; i < scenario->n_classes; i++) {
		const struct pwfq_class *cls = &scenario->classes[i];

		for (size_t j = 0; guessed >> i & 1 && j < scenario->n_classes; j++) {
			const struct pwfq_class *other = &scenario->classes[j];

			if (other->prio < cls->prio &&
			    pwfq_preset_dscp_class(generated_point(cls)) <
				    pwfq_preset_dscp_class(generated_point(other)))
				return false;
		}
	}
	return true;
}

/* Unless one is named, it is the class of unmarked packets, or else the last to be served. */
static size_t default_class(const struct pwfq_scenario *scenario, const struct pwfq_dscp_map *map)
{
	size_t last = 0;

	for (size_t i = 0; i < scenario->n_classes; i++)
		if (scenario->classes[i].is_default)
			return i;
	for (size_t i = 0; i < scenario->n_classes; i++) {
		if (map->points[i] >> UNMARKED & 1)
			return i;
		if (scenario->classes[i].prio >= scenario->classes[last].prio)
			last = i;
	}
	return last;
}

void pwfq_dscp_map(const struct pwfq_scenario *scenario, struct pwfq_dscp_map *map)
{
	uint64_t captured[PWFQ_MAX_CLASSES] = { 0 }, taken = 0, seen = 0, shared = 0, guessed = 0;
	size_t n = scenario->n_classes;

	*map = (struct pwfq_dscp_map){ 0 };
	for (size_t i = 0; i < n; i++) {
		const struct pwfq_class *cls = &scenario->classes[i];

		map->points[i] = cls->dscp_mask & ~taken;
		taken |= cls->dscp_mask;
		if (cls->dscp_mask || cls->is_default || is_idle(cls))
			continue;
		captured[i] = captured_points(cls);
		shared |= seen & captured[i];
		seen |= captured[i];
		guessed |= (uint64_t)!captured[i] << i;
	}
	for (size_t i = 0; i < n; i++)
		map->points[i] |= captured[i] & ~taken & ~shared;
	taken |= seen;
	if (!follows_priorities(scenario, guessed))
		guessed = 0;
	for (size_t i = 0; i < n; i++) {
		uint64_t point = UINT64_C(1) << generated_point(&scenario->classes[i]);

		if (guessed >> i & 1 && !(taken & point)) {
			map->points[i] = point;
			map->assumed |= UINT64_C(1) << i;
			taken |= point;
		}
	}
	map->default_class = default_class(scenario, map);
	for (size_t i = 0; i < n; i++)
		if (i != map->default_class && !is_idle(&scenario->classes[i]) &&
		    (!map->points[i] || captured[i] & ~map->points[i]))
			map->unreached |= UINT64_C(1) << i;
}

void pwfq_warn_of_dscp_map(struct pwfq_context *ctx, const struct pwfq_scenario *scenario)
{
	struct pwfq_dscp_map map;

	pwfq_dscp_map(scenario, &map);
	for (size_t i = 0; i < scenario->n_classes; i++)
		if (map.unreached >> i & 1)
			pwfq_warn(
				ctx,
				"class %s has no code point of its own, so its traffic needs a tc filter; or give it one with \"dscp =\"",
				scenario->classes[i].name);
	map.assumed &= ~(UINT64_C(1) << map.default_class);
	if (map.assumed)
		pwfq_warn(
			ctx,
			"class %s states no \"dscp =\", so the tc line maps the code points that pwfq send would use; check them",
			scenario->classes[__builtin_ctzll(map.assumed)].name);
}
