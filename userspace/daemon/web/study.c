// SPDX-License-Identifier: GPL-2.0-or-later
/* From the body of a request to a changed scenario. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/compare/senders.h"
#include "daemon/view/json.h"
#include "daemon/web/api.h"
#include "daemon/web/study.h"

/* Every parameter of 64 classes, with room to spare. */
#define MAX_SETTINGS 512

#define refuse(study, ...) ((study)->reply = reply_error(MHD_HTTP_BAD_REQUEST, __VA_ARGS__), false)

#define A_STRING (1U << JSON_STRING)
#define AN_OBJECT (1U << JSON_OBJECT)
#define A_NUMBER (1U << JSON_INTEGER | 1U << JSON_REAL)

static const struct key {
	const char *name;
	const char *expected;
	unsigned int types;
	bool plan_only;
} keys[] = {
	{ "instance", "a string", A_STRING, false },
	{ "set", "an object", AN_OBJECT, false },
	{ "targets", "an object", AN_OBJECT, false },
	{ "method", "a string", A_STRING, false },
	{ "period", "a string or a number", A_STRING | A_NUMBER, false },
	{ "share", "a number", A_NUMBER, false },
	{ "find", "a string", A_STRING, true },
	{ "grow", "a string", A_STRING, true },
	{ NULL, NULL, 0, false },
};

static const char *text_of(const struct study *study, const char *key)
{
	return json_string_value(json_object_get(study->request, key));
}

static bool read_request(struct study *study, const char *body, size_t length)
{
	bool plan = study->kind == STUDY_PLAN;
	json_error_t error;
	const char *name;
	json_t *value;

	study->request = json_loadb(body, length, JSON_REJECT_DUPLICATES | JSON_DECODE_ANY, &error);
	if (!study->request)
		return refuse(study, "the body is not JSON: line %d, column %d: %s", error.line,
			      error.column, error.text);
	if (!json_is_object(study->request))
		return refuse(study, "the body must be a JSON object");
	json_object_foreach(study->request, name, value) {
		const struct key *key = keys;

		while (key->name && strcmp(key->name, name) != 0)
			key++;
		if (!key->name || (key->plan_only && !plan))
			return refuse(
				study,
				"unknown key \"%.64s\": expected %sinstance, set, targets, method, period or share",
				name, plan ? "find, grow, " : "");
		if (!(key->types >> json_typeof(value) & 1))
			return refuse(study, "\"%s\" must be %s", name, key->expected);
	}
	return true;
}

/* Holding the whole view instead would keep every other qdisc's window for as long as we wait. */
static struct view_instance *copy_of(const struct view_instance *instance)
{
	size_t class_bytes = instance->n_classes * sizeof(*instance->classes);
	struct view_instance *copy = malloc(sizeof(*copy) + class_bytes);

	if (!copy)
		return NULL;
	*copy = *instance;
	copy->classes = memcpy(copy + 1, instance->classes, class_bytes);
	if (copy->window)
		view_window_ref(copy->window);
	return copy;
}

static bool copy_instance(struct study *study, struct view_board *board)
{
	const struct view *view = view_get(board);
	const struct view_instance *found = api_find_instance(view, text_of(study, "instance"),
							      &study->reply);

	study->interval_s = view->interval_s > 0 ? view->interval_s : 0;
	if (found) {
		study->instance = copy_of(found);
		if (!study->instance)
			study->reply = reply_no_memory();
	}
	view_put(view);
	return study->instance;
}

/* The window's scenario may be older than the names and targets, and predicts from earlier senders.
 */
static bool bring_up_to_date(struct study *study)
{
	const struct view_window *window = study->instance->window;
	struct pwfq_context ctx = { 0 };

	for (size_t i = 0; i < window->n_classes; i++) {
		const struct view_class *from = &study->instance->classes[i];
		struct pwfq_class *cls = &study->scenario->classes[i];

		text_escape(cls->name, sizeof(cls->name), from->name);
		for (cls->n_targets = 0; cls->n_targets < from->n_targets; cls->n_targets++)
			cls->targets[cls->n_targets] = from->targets[cls->n_targets].target;
		if (senders_react(window->classes[i].senders) &&
		    senders_to_solve(&ctx, window->classes[i].senders, cls))
			return false;
		study->load[i] = 1;
	}
	return true;
}

static bool copy_scenario(struct study *study)
{
	const struct view_window *window = study->instance->window;

	if (!window || !window->scenario) {
		study->reply = reply_error(
			MHD_HTTP_CONFLICT, "%s has no model yet: %s", study->instance->device,
			window ? "its rate is unknown" : "its first window is not over");
		return false;
	}
	study->scenario = pwfq_scenario_copy(window->scenario);
	if (study->scenario && bring_up_to_date(study))
		return true;
	study->reply = reply_no_memory();
	return false;
}

/* The class that the first @length bytes of @name stand for, or NULL. */
static struct pwfq_class *find_class(const struct study *study, const char *name, size_t length)
{
	int index = api_find_class(study->instance, name, length);

	return index < 0 ? NULL : &study->scenario->classes[index];
}

/* Kept arrivals can be run faster or slower, but other changes to traffic need a model of it. */
static bool changes_traffic(const char *parameter)
{
	const char *last = strrchr(parameter, '.');

	return !strcasecmp(parameter, "link.load") || !strcasecmp(parameter, "link.1.load") ||
	       strcasestr(parameter, ".arrivals.") ||
	       !strncasecmp(parameter, "arrivals.", strlen("arrivals.")) ||
	       (last && (!strcasecmp(last, ".arrivals") || !strcasecmp(last, ".size")));
}

/* Whether @parameter is the load of class @index, or of all. */
static bool is_load_of(const struct study *study, const char *parameter, size_t index)
{
	char own[PWFQ_NAME_SIZE + sizeof("class..load")];

	snprintf(own, sizeof(own), "class.%s.load", study->scenario->classes[index].name);
	return !strcasecmp(parameter, "load") || !strcasecmp(parameter, own) ||
	       (!strcasecmp(parameter, own + strlen("class.")) && !changes_traffic(parameter));
}

/*
 * Notes a change of load for the kept windows. Returns whether that is all there is to do, as for a
 * class that is idle in the latest one.
 */
static bool note_load(struct study *study, const char *parameter, const char *value)
{
	struct pwfq_context ctx = { 0 };
	bool noted = false, any_source = false;
	double factor;

	for (size_t i = 0; i < study->scenario->n_classes; i++) {
		if (!is_load_of(study, parameter, i))
			continue;
		if (!noted && pwfq_scenario_number(&ctx, study->scenario, "load", value, &factor))
			return false;
		study->load[i] *= factor;
		noted = true;
		any_source |= study->scenario->classes[i].n_sources > 0;
	}
	return noted && !any_source;
}

static bool set_parameter(struct study *study, const char *key, const json_t *value)
{
	size_t length = strcspn(key, ".");
	bool of_link = length == strlen("link") && !strncasecmp(key, "link", length);
	const struct pwfq_class *cls = key[length] && !of_link ? find_class(study, key, length) :
								 NULL;
	char parameter[PWFQ_MESSAGE_SIZE], number[32];
	const char *text = json_is_boolean(value) ? json_is_true(value) ? "on" : "off" :
			   json_is_number(value)  ? number :
						    json_string_value(value);
	struct pwfq_context ctx = { 0 };

	if (!text)
		return refuse(study, "set: \"%.64s\" must be a string or a number", key);
	/* The library knows classes by name alone, and one may be named "link". */
	snprintf(parameter, sizeof(parameter), "%s%s%s", cls ? "class." : "", cls ? cls->name : "",
		 cls ? key + length : key);
	snprintf(number, sizeof(number), "%.15g", json_number_value(value));
	if (changes_traffic(parameter)) {
		if (study->way == STUDY_BY_SIMULATION)
			return refuse(
				study,
				"set: \"%.64s\" changes a model of the traffic, which a simulation of kept arrivals does not have",
				key);
		study->way = STUDY_BY_SOLVER;
	} else if (note_load(study, parameter, text)) {
		return true;
	}
	if (pwfq_scenario_set(&ctx, study->scenario, parameter, text))
		return refuse(study, "%s", ctx.error);
	return true;
}

static bool set_targets(struct study *study, const char *name, const json_t *value)
{
	struct pwfq_class *cls = find_class(study, name, strlen(name));
	const char *text = json_string_value(value);
	struct pwfq_context ctx = { 0 };

	if (!cls)
		return refuse(study, "targets: %s has no class \"%.64s\"", study->instance->device,
			      name);
	if (!text)
		return refuse(study, "targets of %s: expected a string such as \"p99 < 5ms\"",
			      cls->name);
	cls->n_targets = 0;
	if (*text && pwfq_parse_targets(&ctx, text, cls->targets, &cls->n_targets))
		return refuse(study, "targets of %s: %s", cls->name, ctx.error);
	for (size_t i = 0; i < cls->n_targets; i++)
		if (cls->targets[i].interval_s == 0)
			cls->targets[i].interval_s = study->interval_s;
	return true;
}

static bool apply_each(struct study *study, const char *key,
		       bool (*apply)(struct study *study, const char *name, const json_t *value))
{
	json_t *object = json_object_get(study->request, key), *value;
	const char *name;

	if (json_object_size(object) > MAX_SETTINGS)
		return refuse(study, "\"%s\" has more than %d entries", key, MAX_SETTINGS);
	json_object_foreach(object, name, value) {
		if (!apply(study, name, value))
			return false;
	}
	return true;
}

static bool read_period(struct study *study)
{
	const json_t *period = json_object_get(study->request, "period");
	const char *text = json_string_value(period);
	struct pwfq_context ctx = { 0 };

	study->period_s = json_number_value(period);
	if (!period || (text && !strcmp(text, "all")))
		study->period_s = INFINITY;
	else if (text && !strcmp(text, "latest"))
		return true;
	else if (text && pwfq_parse_time(&ctx, text, &study->period_s))
		study->period_s = 0;
	if (study->period_s > 0)
		return true;
	return refuse(study, "\"period\" must be latest, all, or a time such as 1h or 7d");
}

static bool read_way(struct study *study)
{
	const json_t *share = json_object_get(study->request, "share");
	const char *method = text_of(study, "method");
	bool has_period = json_object_get(study->request, "period") && study->period_s > 0;
	bool simulates = method && !strcmp(method, "simulation");

	study->options.share = json_number_value(share);
	if (share && !(study->options.share > 0 && study->options.share <= 1))
		return refuse(study, "\"share\" must be above 0 and at most 1, such as 0.95");
	if (method && !simulates && (has_period || share))
		return refuse(
			study,
			"a period and a share are judged by simulation; a solver takes the latest window");
	if (method && !simulates && strcmp(method, "solver") != 0)
		study->options.method = method;
	if (simulates || share || (has_period && isfinite(study->period_s)))
		study->way = STUDY_BY_SIMULATION;
	else if (method || study->period_s == 0)
		study->way = STUDY_BY_SOLVER;
	return true;
}

/* The record of a target that is configured says so. Any other is held to the latest window. */
static bool is_missed(const struct study *study, size_t index, const struct pwfq_target *target)
{
	const struct view_class *cls = &study->instance->classes[index];
	const struct pwfq_figures *measured =
		&study->instance->window->classes[index].measured.value;

	for (size_t i = 0; i < cls->n_targets; i++) {
		const struct view_target *record = &cls->targets[i];

		if (record->target.metric == target->metric &&
		    record->target.bound == target->bound &&
		    record->target.interval_s == target->interval_s && record->intervals)
			return view_target_missed_lately(record);
	}
	return pwfq_target_usage(target, pwfq_metric_value(measured, target->metric)) >= 1;
}

static void find_missing(struct study *study)
{
	for (size_t i = 0; i < study->scenario->n_classes; i++) {
		const struct pwfq_class *cls = &study->scenario->classes[i];

		for (size_t k = 0; k < cls->n_targets; k++)
			study->options.missing |= (uint64_t)is_missed(study, i, &cls->targets[k])
						  << i;
	}
}

static bool keep_present(struct study *study)
{
	study->present = pwfq_scenario_copy(study->scenario);
	if (!study->present)
		study->reply = reply_no_memory();
	return study->present;
}

static bool read_plan_options(struct study *study)
{
	const char *find = text_of(study, "find"), *grow = text_of(study, "grow");
	const struct pwfq_class *cls = grow ? find_class(study, grow, strlen(grow)) : NULL;

	if (grow && !cls)
		return refuse(study, "grow: %s has no class \"%.64s\"", study->instance->device,
			      grow);
	study->options.grow = cls ? cls->name : NULL;
	for (enum pwfq_find i = 0; find && i <= PWFQ_FIND_LOAD; i++) {
		if (!strcmp(find, pwfq_find_name(i))) {
			study->options.find = i;
			return true;
		}
	}
	return refuse(study, "\"find\" must be rate, weights, limits or load");
}

struct study *study_new(enum study_kind kind, struct view_board *board, struct store *store,
			const char *body, size_t length, struct reply *refusal)
{
	struct study *study = calloc(1, sizeof(*study));

	if (!study) {
		*refusal = reply_no_memory();
		return NULL;
	}
	study->task.run = study_answer;
	study->kind = kind;
	study->store = store;
	if (!read_request(study, body, length) || !read_period(study) || !read_way(study) ||
	    !copy_instance(study, board) || !copy_scenario(study) ||
	    !apply_each(study, "targets", set_targets) || !keep_present(study) ||
	    !apply_each(study, "set", set_parameter) ||
	    (kind == STUDY_PLAN && !read_plan_options(study))) {
		*refusal = study->reply;
		study->reply.body = NULL;
		study_free(study);
		return NULL;
	}
	find_missing(study);
	return study;
}

void study_free(struct study *study)
{
	if (!study)
		return;
	free(study->reply.body);
	pwfq_scenario_free(study->scenario);
	pwfq_scenario_free(study->present);
	json_decref(study->request);
	if (study->instance)
		view_window_put(study->instance->window);
	free(study->instance);
	free(study);
}
