// SPDX-License-Identifier: GPL-2.0-or-later
/* Sources and whole classes as Markovian arrival processes. */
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

size_t pwfq_class_phases(const struct pwfq_class *cls, bool *exact)
{
	bool all_exact = true, is_exact;
	size_t phases = 1;

	for (size_t i = 0; i < cls->n_sources; i++) {
		if (__builtin_mul_overflow(phases, pwfq_source_phases(&cls->sources[i], &is_exact),
					   &phases))
			phases = SIZE_MAX;
		all_exact &= is_exact;
	}
	if (exact)
		*exact = all_exact;
	return phases;
}

static enum pwfq_status allocate(struct pwfq_context *ctx, size_t phases, bool exact,
				 struct pwfq_matrices *map)
{
	*map = (struct pwfq_matrices){ .phases = phases, .exact = exact };
	if (2.0 * phases * phases * sizeof(double) > pwfq_memory_limit(ctx))
		return pwfq_fail(ctx, PWFQ_TOO_LARGE, "the sources have %zu phases together",
				 phases);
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

/* Adds one term of a Kronecker sum: @part acts on the digit of the phase that is worth @stride. */
static void add_term(struct pwfq_matrices *sum, const struct pwfq_matrices *part, size_t stride)
{
	for (size_t from = 0; from < sum->phases; from++) {
		size_t digit = from / stride % part->phases;

		for (size_t next = 0; next < part->phases; next++) {
			size_t at = from * sum->phases + from - digit * stride + next * stride;

			sum->d0[at] += part->d0[digit * part->phases + next];
			sum->d1[at] += part->d1[digit * part->phases + next];
		}
	}
}

enum pwfq_status pwfq_class_map(struct pwfq_context *ctx, const struct pwfq_class *cls,
				struct pwfq_matrices *map)
{
	enum pwfq_status status;
	size_t phases, stride = 1;
	bool exact;

	/* For a source that is not a MAP, pwfq_source_map() has the message. */
	for (size_t i = 0; i < cls->n_sources; i++)
		if (!pwfq_source_phases(&cls->sources[i], NULL))
			return pwfq_source_map(ctx, &cls->sources[i], &cls->size, map);
	phases = pwfq_class_phases(cls, &exact);
	status = allocate(ctx, phases, exact, map);
	for (size_t i = cls->n_sources; !status && i-- > 0;) {
		struct pwfq_matrices part;

		status = pwfq_source_map(ctx, &cls->sources[i], &cls->size, &part);
		if (status)
			break;
		add_term(map, &part, stride);
		stride *= part.phases;
		pwfq_matrices_release(&part);
	}
	if (status)
		pwfq_matrices_release(map);
	return status;
}
