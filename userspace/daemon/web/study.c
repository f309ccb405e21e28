// SPDX-License-Identifier: GPL-2.0-or-later
/* From the body of a request to a changed scenario. */
#include <stdlib.h>
#include <string.h>

#include "daemon/web/api.h"
#include "daemon/web/study.h"

/* Every parameter of 64 classes, with room to spare. */
#define MAX_SETTINGS 512

#define refuse(study, ...) ((study)->reply = reply_error(MHD_HTTP_BAD_REQUEST, __VA_ARGS__), false)

static const struct key {
	const char *name;
	json_type type;
	bool plan_only;
} keys[] = {
	{ "instance", JSON_STRING, false }, { "set", JSON_OBJECT, false },
	{ "targets", JSON_OBJECT, false },  { "method", JSON_STRING, false },
	{ "find", JSON_STRING, true },	    { "grow", JSON_STRING, true },
	{ NULL, JSON_NULL, false },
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
				"unknown key \"%.64s\": expected %sinstance, set, targets or method",
				name, plan ? "find, grow, " : "");
		if (json_typeof(value) != key->type)
			return refuse(study, "\"%s\" must be %s", name,
				      key->type == JSON_OBJECT ? "an object" : "a string");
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

	if (found) {
		study->instance = copy_of(found);
		if (!study->instance)
			study->reply = reply_no_memory();
	}
	view_put(view);
	return study->instance;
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
	if (!study->scenario)
		study->reply = reply_no_memory();
	return study->scenario;
}

/* The class that the first @length bytes of @name stand for, or NULL. */
static struct pwfq_class *find_class(const struct study *study, const char *name, size_t length)
{
	int index = api_find_class(study->instance, name, length);

	return index < 0 ? NULL : &study->scenario->classes[index];
}

static bool set_parameter(struct study *study, const char *key, const json_t *value)
{
	size_t length = strcspn(key, ".");
	const struct pwfq_class *cls = key[length] ? find_class(study, key, length) : NULL;
	char parameter[PWFQ_MESSAGE_SIZE], number[32];
	struct pwfq_context ctx = { 0 };

	if (!json_is_string(value) && !json_is_number(value))
		return refuse(study, "set: \"%.64s\" must be a string or a number", key);
	/* The library knows classes by name alone. */
	snprintf(parameter, sizeof(parameter), "%s%s", cls ? cls->name : "",
		 cls ? key + length : key);
	snprintf(number, sizeof(number), "%.15g", json_number_value(value));
	if (pwfq_scenario_set(&ctx, study->scenario, parameter,
			      json_is_string(value) ? json_string_value(value) : number))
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

/*
 * A model speaks of the long run. Whatever holds in every interval holds there too, so each
 * metric keeps its tightest bound.
 */
static void make_long_run(struct pwfq_class *cls)
{
	size_t kept = 0;

	for (size_t i = 0; i < cls->n_targets; i++) {
		struct pwfq_target target = cls->targets[i];
		size_t same = 0;

		target.interval_s = 0;
		while (same < kept && cls->targets[same].metric != target.metric)
			same++;
		if (same == kept)
			cls->targets[kept++] = target;
		else if (target.bound < cls->targets[same].bound)
			cls->targets[same] = target;
	}
	cls->n_targets = kept;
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

struct study *study_new(enum study_kind kind, struct view_board *board, const char *body,
			size_t length, struct reply *refusal)
{
	struct study *study = calloc(1, sizeof(*study));

	if (!study) {
		*refusal = reply_no_memory();
		return NULL;
	}
	study->task.run = study_answer;
	study->kind = kind;
	if (!read_request(study, body, length) || !copy_instance(study, board) ||
	    !copy_scenario(study) || !apply_each(study, "set", set_parameter) ||
	    !apply_each(study, "targets", set_targets) ||
	    (kind == STUDY_PLAN && !read_plan_options(study))) {
		*refusal = study->reply;
		study->reply.body = NULL;
		study_free(study);
		return NULL;
	}
	study->options.method = text_of(study, "method");
	for (size_t i = 0; i < study->scenario->n_classes; i++)
		make_long_run(&study->scenario->classes[i]);
	return study;
}

void study_free(struct study *study)
{
	if (!study)
		return;
	free(study->reply.body);
	pwfq_scenario_free(study->scenario);
	json_decref(study->request);
	if (study->instance)
		view_window_put(study->instance->window);
	free(study->instance);
	free(study);
}
