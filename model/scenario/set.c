// SPDX-License-Identifier: GPL-2.0-or-later
/* Changing one parameter of a scenario by name, for sweeps and what-ifs. */
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "scenario/features.h"
#include "scenario/keys.h"
#include "source/source.h"
#include "text/units.h"
#include "text/words.h"

static const struct pwfq_range load_range = { PWFQ_UNIT_FRACTION, 1e-9, 1e9 };

/* What follows "@owner." in @parameter, or NULL. */
static const char *after(const char *parameter, const char *owner)
{
	size_t length = strlen(owner);

	if (!length || strncasecmp(parameter, owner, length) != 0 || parameter[length] != '.')
		return NULL;
	return parameter + length + 1;
}

static void scale_class(struct pwfq_class *cls, double factor)
{
	for (size_t i = 0; i < cls->n_sources; i++)
		cls->sources[i].scale = factor * pwfq_source_speed(&cls->sources[i]);
}

static void scale_all(struct pwfq_scenario *scenario, double factor)
{
	for (size_t i = 0; i < scenario->n_classes; i++)
		scale_class(&scenario->classes[i], factor);
}

static enum pwfq_status set_in_link(struct pwfq_context *ctx, struct pwfq_scenario *scenario,
				    size_t index, const char *name, const char *value,
				    double *number)
{
	struct pwfq_link *link = pwfq_link_at(scenario, index);
	double offered_bps = 0;
	size_t key;

	if (strcasecmp(name, "load") != 0)
		return pwfq_link_key(ctx, name, &key) ?
			       PWFQ_INVALID :
			       pwfq_link_assign(ctx, link, key, value, number);
	if (pwfq_parse_ranged(ctx, "load", value, &load_range, number))
		return PWFQ_INVALID;
	for (size_t i = 0; i < scenario->n_classes; i++)
		if (pwfq_class_crosses(&scenario->classes[i], index))
			offered_bps += pwfq_class_rate_bps(&scenario->classes[i], link);
	if (!(offered_bps > 0))
		return pwfq_fail(ctx, PWFQ_INVALID, "the link has no traffic to scale");
	scale_all(scenario, *number * pwfq_link_capacity_bps(link) / offered_bps);
	return PWFQ_OK;
}

/* @name is "rate" for the class's only source, or "2.rate" for its second. */
static enum pwfq_status set_in_source(struct pwfq_context *ctx, struct pwfq_class *cls,
				      const char *name, const char *value, double *number)
{
	size_t index = 0;

	if (pwfq_is_digit(name[0]) && name[1] == '.') {
		index = name[0] - '1';
		name += 2;
	} else if (cls->n_sources > 1) {
		return pwfq_fail(ctx, PWFQ_INVALID,
				 "the class has %zu sources; say which, as in arrivals.1.%s",
				 cls->n_sources, PWFQ_SHOWN(name));
	}
	if (index >= cls->n_sources)
		return pwfq_fail(ctx, PWFQ_INVALID, "the class has %zu sources", cls->n_sources);
	return pwfq_source_set(ctx, &cls->sources[index], name, value, number);
}

/* In every source whose kind has that parameter. */
static enum pwfq_status set_in_all_sources(struct pwfq_context *ctx, struct pwfq_scenario *scenario,
					   const char *name, const char *value, double *number)
{
	bool found = false;

	for (size_t id = 0; id < scenario->n_classes; id++) {
		struct pwfq_class *cls = &scenario->classes[id];

		for (size_t i = 0; i < cls->n_sources; i++) {
			if (!pwfq_source_has_param(&cls->sources[i], name))
				continue;
			if (pwfq_source_set(ctx, &cls->sources[i], name, value, number))
				return PWFQ_INVALID;
			found = true;
		}
	}
	return found ? PWFQ_OK : pwfq_fail(ctx, PWFQ_INVALID, "no source has this parameter");
}

/* A bare size moves the mean of the class's law, and keeps its shape. */
static enum pwfq_status set_mean_size(struct pwfq_context *ctx, struct pwfq_class *cls,
				      const char *value, double *number)
{
	double mean = pwfq_size_mean(&cls->size, NULL);

	if (cls->size.kind == PWFQ_SIZE_NONE)
		return pwfq_fail(ctx, PWFQ_INVALID, "the class has no law of size to change");
	if (pwfq_parse_bytes(ctx, value, number))
		return PWFQ_INVALID;
	for (size_t i = 0; i < cls->size.n; i++)
		cls->size.bytes[i] = cls->size.bytes[i] / mean * *number;
	return PWFQ_OK;
}

static enum pwfq_status set_in_class(struct pwfq_context *ctx, struct pwfq_scenario *scenario,
				     struct pwfq_class *cls, const char *name, const char *value,
				     double *number)
{
	const char *inner = after(name, "arrivals");
	size_t key;

	if (inner)
		return set_in_source(ctx, cls, inner, value, number);
	if (!strcasecmp(name, "load")) {
		if (pwfq_parse_ranged(ctx, "load", value, &load_range, number))
			return PWFQ_INVALID;
		scale_class(cls, *number);
		return PWFQ_OK;
	}
	if (pwfq_class_key(ctx, name, &key))
		return PWFQ_INVALID;
	if (key == PWFQ_KEY_SIZE && !pwfq_is_letter(value[strspn(value, " \t")]))
		return set_mean_size(ctx, cls, value, number);
	if (key == PWFQ_KEY_TARGET)
		cls->n_targets = 0;
	if (key == PWFQ_KEY_ARRIVALS) {
		pwfq_class_clear_sources(cls);
		cls->backlogged = false;
	}
	return pwfq_class_assign(ctx, scenario, cls, key, value, number);
}

static enum pwfq_status refuse_owner(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				     const char *parameter)
{
	const char *names[PWFQ_MAX_CLASSES + 1] = { "link" };
	char owner[PWFQ_NAME_SIZE];
	size_t index;

	if (after(parameter, "class") && strchr(after(parameter, "class"), '.'))
		parameter = after(parameter, "class");
	for (size_t i = 0; i < scenario->n_classes; i++)
		names[i + 1] = scenario->classes[i].name;
	snprintf(owner, sizeof(owner), "%.*s", (int)strcspn(parameter, "."), parameter);
	if (strchr(parameter, '.') &&
	    pwfq_parse_choice(ctx, owner, "class or link", names, scenario->n_classes + 1, &index))
		return PWFQ_INVALID;
	return pwfq_fail(ctx, PWFQ_INVALID,
			 "name a parameter as load, link.KEY, CLASS.KEY or [CLASS.]arrivals.KEY");
}

/* The class that @parameter starts with, and the @name that follows; NULL if there is none. */
static struct pwfq_class *find_owner(struct pwfq_scenario *scenario, const char *parameter,
				     const char **name)
{
	struct pwfq_class *owner = NULL;

	*name = NULL;
	/* A name may have dots of its own, so the longest that fits is meant. */
	for (size_t i = 0; i < scenario->n_classes; i++) {
		const char *rest = after(parameter, scenario->classes[i].name);

		if (rest && (!*name || rest > *name)) {
			*name = rest;
			owner = &scenario->classes[i];
		}
	}
	return owner;
}

/* "link.@name", where there is also a class @cls of that name. */
static enum pwfq_status set_in_either(struct pwfq_context *ctx, struct pwfq_scenario *scenario,
				      struct pwfq_class *cls, const char *name, const char *value,
				      double *number)
{
	struct pwfq_context quiet = { 0 };
	char key[PWFQ_NAME_SIZE];
	size_t index;

	if (pwfq_list_has(" limit blimit load ", pwfq_fold(key, sizeof(key), name)))
		return pwfq_fail(
			ctx, PWFQ_INVALID,
			"a class is named link too; write class.link.%s for it, or link.1.%s for the link",
			key, key);
	if (pwfq_link_key(&quiet, name, &index))
		return set_in_class(ctx, scenario, cls, name, value, number);
	return set_in_link(ctx, scenario, 0, name, value, number);
}

static enum pwfq_status apply(struct pwfq_context *ctx, struct pwfq_scenario *scenario,
			      const char *parameter, const char *value, double *number)
{
	char numbered[PWFQ_NAME_SIZE];
	struct pwfq_class *owner;
	const char *name, *rest;

	if (!strcasecmp(parameter, "load")) {
		if (pwfq_parse_ranged(ctx, "load", value, &load_range, number))
			return PWFQ_INVALID;
		scale_all(scenario, *number);
		return PWFQ_OK;
	}
	if ((rest = after(parameter, "class")) && (owner = find_owner(scenario, rest, &name)))
		return set_in_class(ctx, scenario, owner, name, value, number);
	owner = find_owner(scenario, parameter, &name);
	for (size_t i = 0; i <= scenario->n_downstream; i++) {
		snprintf(numbered, sizeof(numbered), "link.%zu", i + 1);
		rest = after(parameter, numbered);
		if (rest || (!owner && (rest = after(parameter, pwfq_link_at(scenario, i)->name))))
			return set_in_link(ctx, scenario, i, rest, value, number);
	}
	if ((rest = after(parameter, "link")) && (!owner || name == rest))
		return owner ? set_in_either(ctx, scenario, owner, name, value, number) :
			       set_in_link(ctx, scenario, 0, rest, value, number);
	if (owner)
		return set_in_class(ctx, scenario, owner, name, value, number);
	if ((rest = after(parameter, "arrivals")))
		return set_in_all_sources(ctx, scenario, rest, value, number);
	return refuse_owner(ctx, scenario, parameter);
}

/* Makes the change in a copy, so that a refusal leaves the scenario as it was. */
static enum pwfq_status try_change(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				   const char *parameter, const char *value, double *number,
				   struct pwfq_scenario **changed)
{
	enum pwfq_status status;

	*changed = pwfq_scenario_copy(scenario);
	if (!*changed)
		return pwfq_no_memory(ctx);
	status = apply(ctx, *changed, parameter, value, number);
	if (!status)
		status = pwfq_scenario_check(ctx, *changed);
	if (status)
		pwfq_error_place(ctx, "%s", PWFQ_SHOWN(parameter));
	else
		pwfq_scenario_follow_rate(*changed);
	return status;
}

enum pwfq_status pwfq_scenario_set(struct pwfq_context *ctx, struct pwfq_scenario *scenario,
				   const char *parameter, const char *value)
{
	struct pwfq_scenario *changed;
	double number;
	enum pwfq_status status = try_change(ctx, scenario, parameter, value, &number, &changed);

	if (!status) {
		for (size_t i = 0; i < scenario->n_classes; i++)
			pwfq_class_clear_sources(&scenario->classes[i]);
		*scenario = *changed;
		changed->n_classes = 0;
	}
	pwfq_scenario_free(changed);
	return status;
}

enum pwfq_status pwfq_scenario_number(struct pwfq_context *ctx,
				      const struct pwfq_scenario *scenario, const char *parameter,
				      const char *value, double *number)
{
	struct pwfq_scenario *changed;
	enum pwfq_status status = try_change(ctx, scenario, parameter, value, number, &changed);

	pwfq_scenario_free(changed);
	if (!status && isnan(*number))
		return pwfq_fail(ctx, PWFQ_INVALID, "%s: \"%s\" is not a single number",
				 PWFQ_SHOWN(parameter), PWFQ_SHOWN(value));
	return status;
}
