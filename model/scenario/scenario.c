// SPDX-License-Identifier: GPL-2.0-or-later
/* Making, copying and freeing scenarios. */
#include <stdio.h>
#include <stdlib.h>

#include "scenario/keys.h"
#include "source/source.h"

struct pwfq_scenario *pwfq_scenario_new(void)
{
	return calloc(1, sizeof(struct pwfq_scenario));
}

/* The first four are those of the qdisc's four default classes: EF, AF41, AF21 and CS1. */
int pwfq_unused_dscp(const struct pwfq_scenario *scenario)
{
	static const int usual[] = { 46, 34, 18, 8 };
	uint64_t used = 0;

	for (size_t i = 0; i < scenario->n_classes; i++) {
		used |= scenario->classes[i].dscp_mask;
		if (scenario->classes[i].dscp >= 0 && scenario->classes[i].dscp < 64)
			used |= UINT64_C(1) << scenario->classes[i].dscp;
	}
	for (size_t i = 0; i < ARRAY_SIZE(usual); i++)
		if (!(used >> usual[i] & 1))
			return usual[i];
	/* Zero comes last, since all unmarked traffic carries it. */
	for (int dscp = 1; dscp < 64; dscp++)
		if (!(used >> dscp & 1))
			return dscp;
	return 0;
}

struct pwfq_class *pwfq_scenario_add_class(struct pwfq_scenario *scenario, const char *name)
{
	struct pwfq_class *cls;

	if (scenario->n_classes >= PWFQ_MAX_CLASSES)
		return NULL;
	cls = &scenario->classes[scenario->n_classes];
	*cls = (struct pwfq_class){ .weight = 1, .dscp = pwfq_unused_dscp(scenario) };
	snprintf(cls->name, sizeof(cls->name), "%s", name);
	scenario->n_classes++;
	return cls;
}

enum pwfq_status pwfq_class_add_source(struct pwfq_context *ctx, struct pwfq_class *cls,
				       const struct pwfq_source *source)
{
	const struct pwfq_source copy = *source; /* @source may be one of those that move */
	struct pwfq_source *sources;

	if (cls->n_sources >= PWFQ_MAX_SOURCES)
		return pwfq_fail(ctx, PWFQ_TOO_LARGE, "a class may have %d sources at most",
				 PWFQ_MAX_SOURCES);
	sources = reallocarray(cls->sources, cls->n_sources + 1, sizeof(*sources));
	if (!sources)
		return pwfq_no_memory(ctx);
	pwfq_source_hold(&copy);
	sources[cls->n_sources++] = copy;
	cls->sources = sources;
	return PWFQ_OK;
}

void pwfq_class_clear_sources(struct pwfq_class *cls)
{
	for (size_t i = 0; i < cls->n_sources; i++)
		pwfq_source_release(&cls->sources[i]);
	free(cls->sources);
	cls->sources = NULL;
	cls->n_sources = 0;
}

struct pwfq_scenario *pwfq_scenario_copy(const struct pwfq_scenario *scenario)
{
	struct pwfq_scenario *copy = malloc(sizeof(*copy));
	struct pwfq_context ctx = { 0 };

	if (!copy)
		return NULL;
	*copy = *scenario;
	for (size_t i = 0; i < scenario->n_classes; i++) {
		const struct pwfq_class *cls = &scenario->classes[i];

		copy->n_classes = i + 1;
		copy->classes[i].sources = NULL;
		copy->classes[i].n_sources = 0;
		for (size_t j = 0; j < cls->n_sources; j++) {
			if (pwfq_class_add_source(&ctx, &copy->classes[i], &cls->sources[j])) {
				pwfq_scenario_free(copy);
				return NULL;
			}
		}
	}
	return copy;
}

void pwfq_scenario_free(struct pwfq_scenario *scenario)
{
	for (size_t i = 0; scenario && i < scenario->n_classes; i++)
		pwfq_class_clear_sources(&scenario->classes[i]);
	free(scenario);
}

bool pwfq_class_reacts(const struct pwfq_class *cls)
{
	for (size_t i = 0; i < cls->n_sources; i++)
		if (pwfq_source_reacts(&cls->sources[i]))
			return true;
	return false;
}

double pwfq_class_rate_pps(const struct pwfq_class *cls)
{
	double rate_pps = 0;

	for (size_t i = 0; i < cls->n_sources; i++)
		rate_pps += pwfq_source_rate_pps(&cls->sources[i], &cls->size);
	return rate_pps;
}

double pwfq_class_rate_bps(const struct pwfq_class *cls, const struct pwfq_link *link)
{
	double rate_bps = 0;

	for (size_t i = 0; i < cls->n_sources; i++)
		rate_bps += pwfq_source_rate_bps(&cls->sources[i], &cls->size, link);
	return rate_bps;
}
