// SPDX-License-Identifier: GPL-2.0-or-later
/* The table of kinds, and the questions that every source answers. */
#include "source/kind.h"

static const struct pwfq_kind *const kinds[] = {
	[PWFQ_SOURCE_POISSON] = &pwfq_kind_poisson,
	[PWFQ_SOURCE_CONSTANT] = &pwfq_kind_constant,
	[PWFQ_SOURCE_GE] = &pwfq_kind_ge,
	[PWFQ_SOURCE_MMPP] = &pwfq_kind_mmpp,
	[PWFQ_SOURCE_MAP] = &pwfq_kind_map,
	[PWFQ_SOURCE_SELFSIMILAR] = &pwfq_kind_selfsimilar,
	[PWFQ_SOURCE_HAP] = &pwfq_kind_hap,
	[PWFQ_SOURCE_ONOFF] = &pwfq_kind_onoff,
	[PWFQ_SOURCE_BLOCK] = &pwfq_kind_block,
	[PWFQ_SOURCE_TRACE] = &pwfq_kind_trace,
	[PWFQ_SOURCE_FITTED] = &pwfq_kind_fitted,
	[PWFQ_SOURCE_TCP] = &pwfq_kind_tcp,
	[PWFQ_SOURCE_TRANSFERS] = &pwfq_kind_transfers,
};

const struct pwfq_kind *pwfq_kind_of(const struct pwfq_source *source)
{
	return kinds[source->kind];
}

enum pwfq_status pwfq_kind_find(struct pwfq_context *ctx, const char *name,
				enum pwfq_source_kind *kind)
{
	const char *names[ARRAY_SIZE(kinds)];
	enum pwfq_status status;
	size_t index;

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
		names[i] = kinds[i]->name;
	status = pwfq_parse_choice(ctx, name, "kind of arrivals", names, ARRAY_SIZE(names), &index);
	*kind = index;
	return status;
}

const char *pwfq_source_name(const struct pwfq_source *source)
{
	return pwfq_kind_of(source)->name;
}

bool pwfq_source_has_sizes(const struct pwfq_source *source)
{
	return pwfq_kind_of(source)->wire_bytes;
}

static bool has_infinite_variance(double pareto_shape)
{
	return pareto_shape > 0 && pareto_shape <= 2;
}

bool pwfq_source_is_long_range(const struct pwfq_source *source)
{
	if (source->kind == PWFQ_SOURCE_ONOFF)
		return has_infinite_variance(source->onoff.on_shape) ||
		       has_infinite_variance(source->onoff.off_shape);
	return source->kind == PWFQ_SOURCE_SELFSIMILAR;
}

double pwfq_source_rate_pps(const struct pwfq_source *source, const struct pwfq_size *size)
{
	return pwfq_kind_of(source)->rate_pps(source, size) * pwfq_source_speed(source);
}

double pwfq_source_rate_bps(const struct pwfq_source *source, const struct pwfq_size *size,
			    const struct pwfq_link *link)
{
	const struct pwfq_kind *kind = pwfq_kind_of(source);
	double bytes = kind->wire_bytes ? kind->wire_bytes(source, link) :
					  pwfq_size_mean(size, link);

	return 8 * bytes * pwfq_source_rate_pps(source, size);
}

enum pwfq_status pwfq_source_check(struct pwfq_context *ctx, const struct pwfq_source *source)
{
	const struct pwfq_kind *kind;
	enum pwfq_status status;

	if ((size_t)source->kind >= ARRAY_SIZE(kinds))
		return pwfq_fail(ctx, PWFQ_INVALID, "there is no kind of source %d", source->kind);
	kind = pwfq_kind_of(source);
	status = pwfq_params_check(ctx, source);
	if (!status && kind->check)
		status = kind->check(ctx, source);
	if (status)
		pwfq_error_place(ctx, "%s", kind->name);
	return status;
}

void pwfq_source_hold(const struct pwfq_source *source)
{
	if (source->kind == PWFQ_SOURCE_TRACE)
		pwfq_trace_ref(source->trace);
	else if (source->kind == PWFQ_SOURCE_FITTED)
		pwfq_fitted_ref(source->fitted);
	else if (source->kind == PWFQ_SOURCE_TRANSFERS)
		pwfq_transfers_ref(source->transfers);
}

void pwfq_source_release(const struct pwfq_source *source)
{
	if (source->kind == PWFQ_SOURCE_TRACE)
		pwfq_trace_free(source->trace);
	else if (source->kind == PWFQ_SOURCE_FITTED)
		pwfq_fitted_free(source->fitted);
	else if (source->kind == PWFQ_SOURCE_TRANSFERS)
		pwfq_transfers_free(source->transfers);
}

enum pwfq_status pwfq_traffic_check(struct pwfq_context *ctx, const struct pwfq_class *cls)
{
	enum pwfq_status status = pwfq_size_check(ctx, &cls->size);

	if (cls->n_sources > PWFQ_MAX_SOURCES)
		return pwfq_fail(ctx, PWFQ_TOO_LARGE, "a class may have %d sources at most",
				 PWFQ_MAX_SOURCES);
	for (size_t i = 0; !status && i < cls->n_sources; i++) {
		const struct pwfq_source *source = &cls->sources[i];

		status = pwfq_source_check(ctx, source);
		if (!status && cls->size.kind == PWFQ_SIZE_NONE && !pwfq_source_has_sizes(source))
			return pwfq_fail(ctx, PWFQ_INVALID,
					 "%s arrivals need a size, such as \"size = fixed 200\"",
					 pwfq_source_name(source));
	}
	return status;
}
