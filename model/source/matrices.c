// SPDX-License-Identifier: GPL-2.0-or-later
/* Sources as Markovian arrival processes. */
#include <stdlib.h>

#include "source/kind.h"

size_t pwfq_source_phases(const struct pwfq_source *source, bool *exact)
{
	const struct pwfq_kind *kind = pwfq_kind_of(source);
	bool is_exact = true;
	size_t phases = kind->phases ? kind->phases(source, &is_exact) : 0;

	if (exact)
		*exact = phases && is_exact;
	return phases;
}

static enum pwfq_status allocate(struct pwfq_context *ctx, size_t phases, bool exact,
				 struct pwfq_matrices *map)
{
	*map = (struct pwfq_matrices){ .phases = phases, .exact = exact };
	if (2.0 * phases * phases * sizeof(double) > pwfq_memory_limit(ctx))
		return pwfq_fail(ctx, PWFQ_TOO_LARGE, "the source has %zu phases", phases);
	map->d0 = calloc(2 * phases * phases, sizeof(double));
	if (!map->d0)
		return pwfq_no_memory(ctx);
	map->d1 = map->d0 + phases * phases;
	return PWFQ_OK;
}

void pwfq_matrices_release(struct pwfq_matrices *map)
{
	free(map->d0);
	*map = (struct pwfq_matrices){ 0 };
}

enum pwfq_status pwfq_source_map(struct pwfq_context *ctx, const struct pwfq_source *source,
				 const struct pwfq_size *size, struct pwfq_matrices *map)
{
	bool exact;
	size_t phases = pwfq_source_phases(source, &exact);
	enum pwfq_status status;

	*map = (struct pwfq_matrices){ 0 };
	if (!phases)
		return pwfq_fail(ctx, PWFQ_UNSUPPORTED,
				 "these %s arrivals are not a Markovian arrival process",
				 pwfq_source_name(source));
	status = allocate(ctx, phases, exact, map);
	if (status)
		return status;
	pwfq_kind_of(source)->matrices(source, size, map);
	for (size_t i = 0; i < phases * phases; i++) {
		map->d0[i] *= pwfq_source_speed(source);
		map->d1[i] *= pwfq_source_speed(source);
	}
	return PWFQ_OK;
}
