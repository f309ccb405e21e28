// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>
#include <string.h>

#include "daemon/view/json.h"
#include "daemon/web/api.h"

#define CLASSES "/classes/"

/* Whether @name is the instance's device, its router, or both with a slash between them. */
static bool is_on(const struct view_instance *instance, const char *name)
{
	char text[INSTANCE_ID_SIZE], device[VIEW_DEVICE_SIZE];

	view_device_name(device, instance->router, instance->device);
	return !strcmp(name, text_escape(text, sizeof(text), instance->device)) ||
	       !strcmp(name, text_escape(text, sizeof(text), device)) ||
	       (*name && !strcmp(name, instance->router));
}

const struct view_instance *api_find_instance(const struct view *view, const char *name,
					      struct reply *refusal)
{
	const struct view_instance *found = NULL;
	char text[INSTANCE_ID_SIZE];
	size_t matches = 0;

	for (size_t i = 0; i < view->n_instances; i++) {
		const struct view_instance *instance = &view->instances[i];

		if (name && !strcmp(name, view_instance_id(text, instance)))
			return instance;
		if (!name || is_on(instance, name)) {
			found = instance;
			matches++;
		}
	}
	if (matches == 1)
		return found;
	if (matches)
		*refusal = reply_error(MHD_HTTP_BAD_REQUEST,
				       "%zu pwfq qdiscs match: name one by its id, such as \"%s\"",
				       matches, view_instance_id(text, found));
	else if (name)
		*refusal = reply_error(MHD_HTTP_NOT_FOUND, "no pwfq qdisc is called \"%s\"", name);
	else
		*refusal = reply_error(MHD_HTTP_NOT_FOUND, "there is no pwfq qdisc yet");
	return NULL;
}

static bool is_called(const char *bytes, const char *name, size_t length)
{
	char text[TEXT_SIZE(PWFQ_NAME_SIZE)];

	text_escape(text, sizeof(text), bytes);
	return strlen(text) == length && !memcmp(text, name, length);
}

int api_find_class(const struct view_instance *instance, const char *name, size_t length)
{
	for (size_t i = 0; i < instance->n_classes; i++)
		if (is_called(instance->classes[i].classid, name, length))
			return (int)i;
	for (size_t i = 0; i < instance->n_classes; i++)
		if (is_called(instance->classes[i].name, name, length))
			return (int)i;
	return -1;
}

static json_t *routers(const struct view *view)
{
	json_t *array = json_array();

	for (size_t i = 0; i < view->n_routers; i++) {
		const struct view_router *r = &view->routers[i];

		json_array_append_new(
			array, json_pack("{s:s, s:b, s:I, s:o, s:o}", "name", r->name, "connected",
					 r->connected, "connections", (json_int_t)r->connections,
					 "time", json_exact(r->time_s), "error",
					 r->error[0] ? json_text(r->error) : json_null()));
	}
	return array;
}

static json_t *store_object(const struct view_store *store)
{
	return json_pack("{s:b, s:b, s:I, s:I, s:I, s:I}", "on_disk", store->on_disk, "failing",
			 store->failing, "bytes", (json_int_t)store->bytes, "limit_bytes",
			 (json_int_t)store->limit_bytes, "written_bytes",
			 (json_int_t)store->written_bytes, "errors", (json_int_t)store->errors);
}

static json_t *status_object(const struct view *view)
{
	json_t *missing = json_array();
	char name[VIEW_DEVICE_SIZE];

	for (size_t i = 0; i < view->n_missing; i++)
		json_array_append_new(missing,
				      json_text(view_device_name(name, view->missing[i].router,
								 view->missing[i].device)));
	return json_pack("{s:s, s:s, s:o, s:o, s:o, s:o, s:o, s:o}", "version", pwfq_version(),
			 "source", view_source_name(view->source), "time", json_exact(view->time_s),
			 "interval", json_figure(view->interval_s), "missing", missing, "routers",
			 routers(view), "store", store_object(&view->store), "health",
			 json_health(&view->health));
}

struct reply api_status(const struct view *view)
{
	return reply_json(MHD_HTTP_OK, status_object(view));
}

static bool write_json(FILE *out, const char *before, json_t *json)
{
	char *text = json_line(json);
	bool written = text && fputs(before, out) >= 0 && fputs(text, out) >= 0;

	free(text);
	return written;
}

/* Written an instance at a time, as the tree of them all would take ten times the memory. */
struct reply api_instances(const struct view *view)
{
	struct reply reply;
	FILE *out = reply_open(&reply, JSON_TYPE);
	bool written = out && write_json(out, "{\"status\":", status_object(view)) &&
		       fputs(",\"instances\":[", out) >= 0;

	for (size_t i = 0; written && i < view->n_instances; i++)
		written = write_json(out, i ? "," : "", json_instance(&view->instances[i]));
	written = written && fputs("]}\n", out) >= 0;
	reply_close(&reply, out);
	if (written)
		return reply;
	free(reply.body);
	return reply_no_memory();
}

/* Appends @value to the array under @key, which the first value creates. */
static void append(json_t *object, const char *key, json_t *value)
{
	if (!json_object_get(object, key))
		json_object_set_new(object, key, json_array());
	json_array_append_new(json_object_get(object, key), value);
}

static void append_sample(json_t *object, const struct view_sample *sample)
{
	append(object, "wait_mean", json_figure(sample->wait_mean));
	append(object, "wait_p99", json_figure(sample->wait_p99));
	append(object, "loss", json_figure(sample->loss));
	append(object, "throughput_bps", json_figure(sample->throughput_bps));
}

static json_t *history(const struct view_window *window, size_t index)
{
	json_t *columns = json_pack("{s:{}, s:{}, s:{}, s:{}}", "measured", "ci95", "predicted",
				    "poisson");

	for (size_t i = 0; i < window->n_history; i++) {
		const struct view_point *point = &window->history[i * window->n_classes + index];

		append(columns, "time", json_exact(window->history_time_s[i]));
		append(columns, "verdict", json_string(view_verdict_name(point->verdict)));
		append_sample(json_object_get(columns, "measured"), &point->measured);
		append_sample(json_object_get(columns, "predicted"), &point->predicted);
		append(json_object_get(columns, "ci95"), "wait_mean",
		       json_figure(point->wait_mean_ci));
		append(json_object_get(columns, "poisson"), "wait_mean",
		       json_figure(point->poisson_wait_mean));
	}
	return columns;
}

static json_t *tail(const struct pwfq_class_result *result)
{
	json_t *points = json_array();

	for (size_t i = 0; i < result->n_tail; i++)
		json_array_append_new(points, json_pack("[oo]", json_figure(result->tail[i].wait_s),
							json_figure(result->tail[i].p_longer)));
	return points;
}

static json_t *traffic(const struct pwfq_description *description)
{
	json_t *scales;

	if (!description->n_scales)
		return json_null();
	scales = json_array();
	for (size_t i = 0; i < description->n_scales; i++) {
		const struct pwfq_scale *scale = &description->scales[i];

		json_array_append_new(
			scales, json_pack("{s:o, s:o, s:o}", "window", json_figure(scale->window_s),
					  "dispersion", json_figure(scale->dispersion),
					  "peak_to_mean", json_figure(scale->peak_to_mean)));
	}
	return json_pack("{s:I, s:o, s:o, s:o, s:o, s:o, s:o}", "packets",
			 (json_int_t)description->packets, "duration",
			 json_figure(description->duration_s), "size_mean",
			 json_figure(description->size_mean), "gap_cv",
			 json_figure(description->gap_cv), "hurst", json_figure(description->hurst),
			 "hurst_ci95", json_figure(description->hurst_ci), "scales", scales);
}

static struct reply class_reply(const struct view_instance *instance, const char *name)
{
	const struct view_window *window = instance->window;
	int index = api_find_class(instance, name, strlen(name));
	json_t *object;

	if (index < 0)
		return reply_error(MHD_HTTP_NOT_FOUND, "%s has no class \"%s\"", instance->device,
				   name);
	object = json_class(instance, index);
	if (window) {
		const struct view_comparison *comparison = &window->classes[index];

		json_object_set_new(object, "history", history(window, index));
		json_object_set_new(object, "wait_tail",
				    json_pack("{s:o, s:o}", "measured", tail(&comparison->measured),
					      "predicted", tail(&comparison->predicted)));
		json_object_set_new(object, "traffic", traffic(&comparison->traffic));
	}
	return reply_json(MHD_HTTP_OK, object);
}

struct reply api_instance(const struct view *view, const char *path)
{
	const char *classes = strstr(path, CLASSES);
	const struct view_instance *instance;
	char name[INSTANCE_ID_SIZE];
	struct reply refusal;

	snprintf(name, sizeof(name), "%.*s",
		 (int)(classes ? (size_t)(classes - path) : strlen(path)), path);
	instance = api_find_instance(view, name, &refusal);
	if (!instance)
		return refusal;
	if (classes)
		return class_reply(instance, classes + strlen(CLASSES));
	return reply_json(MHD_HTTP_OK, json_instance(instance));
}
