// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/view/json.h"
#include "daemon/web/api.h"
#include "daemon/web/lookup.h"

#define HISTORY_PATH "/api/v1/history"
#define EVENTS_PATH "/api/v1/events"
#define DEFAULT_POINTS 360
#define DEFAULT_EVENTS 100
#define MOST 2000
/* Of all classes together, which bounds an answer to about 5 MB. */
#define MOST_SUMMARIES 16000

#define refuse(lookup, ...) \
	((lookup)->reply = reply_error(MHD_HTTP_BAD_REQUEST, __VA_ARGS__), false)

/* A column of the answer: @scale times the field @top, over the field @bottom unless that is NONE.
 */
#define NONE SUMMARY_FIELDS
static const struct column {
	const char *group, *key;
	double scale;
	enum summary_field top, bottom;
} columns[] = {
	{ NULL, "duration", 1e-3, SUMMARY_SPAN_MS, NONE },
	{ NULL, "rate_bps", 1e3, SUMMARY_LINK_BITS, SUMMARY_SPAN_MS },
	{ NULL, "offered_bps", 1e3, SUMMARY_OFFERED_BITS, SUMMARY_SPAN_MS },
	{ NULL, "arrivals", 1, SUMMARY_ARRIVALS, NONE },
	{ NULL, "sent", 1, SUMMARY_SENT, NONE },
	{ NULL, "marked", 1, SUMMARY_MARKS, NONE },
	{ NULL, "active_flows", 1, SUMMARY_FLOW_MS, SUMMARY_FLOW_SPAN_MS },
	{ NULL, "intervals", 1, SUMMARY_INTERVALS, NONE },
	{ NULL, "violations", 1, SUMMARY_VIOLATIONS, NONE },
	{ NULL, "differs", 1, SUMMARY_DIFFERS, SUMMARY_WINDOWS },
	{ "measured", "wait_mean", 1e-6, SUMMARY_WAIT_US, SUMMARY_SENT },
	{ "measured", "wait_p99", 1e-6, SUMMARY_P99_US, SUMMARY_P99_PACKETS },
	{ "measured", "throughput_bps", 1e3, SUMMARY_SENT_BITS, SUMMARY_SPAN_MS },
	{ "measured", "queue_mean", 1, SUMMARY_QUEUE_PACKET_MS, SUMMARY_SPAN_MS },
	{ "predicted", "wait_mean", 1e-6, SUMMARY_MODEL_WAIT_US, SUMMARY_MODEL_PACKETS },
	{ "predicted", "wait_p99", 1e-6, SUMMARY_MODEL_P99_US, SUMMARY_MODEL_PACKETS },
	{ "predicted", "loss", 1e-6, SUMMARY_MODEL_LOSS_PPM, SUMMARY_MODEL_PACKETS },
	{ "predicted", "throughput_bps", 1e3, SUMMARY_MODEL_BITS, SUMMARY_MODEL_SPAN_MS },
	{ "predicted_low", "wait_mean", 1e-6, SUMMARY_MODEL_LOW_US, SUMMARY_MODEL_PACKETS },
	{ "predicted_high", "wait_mean", 1e-6, SUMMARY_MODEL_HIGH_US, SUMMARY_MODEL_PACKETS },
	{ "poisson", "wait_mean", 1e-6, SUMMARY_POISSON_WAIT_US, SUMMARY_MODEL_PACKETS },
};

/* Appends @value to the array @key of the object @group, or of @object itself, making either. */
static void append(json_t *object, const char *group, const char *key, json_t *value)
{
	if (group && !json_object_get(object, group))
		json_object_set_new(object, group, json_object());
	if (group)
		object = json_object_get(object, group);
	if (!json_object_get(object, key))
		json_object_set_new(object, key, json_array());
	json_array_append_new(json_object_get(object, key), value);
}

static json_t *whole(double count)
{
	return count >= 0 && count < 0x1p53 ? json_integer(llround(count)) : json_exact(count);
}

static void append_point(json_t *cls, const double *of)
{
	double dropped = 0;

	append(cls, NULL, "from", json_exact(round(of[SUMMARY_FROM_MS]) / 1e3));
	append(cls, NULL, "time", json_exact(round(of[SUMMARY_UNTIL_MS]) / 1e3));
	for (size_t i = 0; i < sizeof(columns) / sizeof(columns[0]); i++) {
		const struct column *c = &columns[i];
		double value = c->scale * of[c->top] / (c->bottom == NONE ? 1 : of[c->bottom]);

		append(cls, c->group, c->key,
		       c->bottom == NONE && c->scale == 1 ? whole(value) : json_figure(value));
	}
	for (size_t i = 0; i < STORE_DROP_CAUSES; i++) {
		append(cls, "drops", view_drop_name(i), whole(of[SUMMARY_DROPS + i]));
		dropped += of[SUMMARY_DROPS + i];
	}
	append(cls, "measured", "loss",
	       json_figure(of[SUMMARY_ARRIVALS] > 0 ? fmin(1, dropped / of[SUMMARY_ARRIVALS]) :
						      NAN));
	append(cls, "measured", "wait_p99_highest",
	       json_figure(of[SUMMARY_P99_PACKETS] > 0 ? 1e-6 * of[SUMMARY_P99_MOST_US] : NAN));
	append(cls, "ci95", "wait_mean",
	       json_figure(1e-6 * sqrt(of[SUMMARY_WAIT_MARGIN_US2]) / of[SUMMARY_SENT]));
}

static json_t *new_class(const struct lookup *lookup, unsigned int number)
{
	json_t *name = json_array_get(lookup->names, number - 1);
	char classid[2 * VIEW_NAME_SIZE];

	snprintf(classid, sizeof(classid), "%s%x", lookup->handle, number);
	return json_pack("{s:o, s:s}", "name", name ? json_incref(name) : json_string(classid),
			 "classid", classid);
}

static struct reply history_reply(const struct lookup *lookup, const struct series *series)
{
	json_t *classes = json_array(), *cls = NULL;

	for (size_t i = 0; i < series->n; i++) {
		unsigned int number = series->of[i].number;

		if (lookup->number && number != lookup->number)
			continue;
		if (!cls || number != series->of[i - 1].number) {
			cls = new_class(lookup, number);
			if (json_array_append_new(classes, cls))
				break;
		}
		append_point(cls, series->of[i].of);
	}
	return reply_json(MHD_HTTP_OK,
			  json_pack("{s:s, s:o, s:o, s:o, s:o, s:o}", "instance", lookup->qdisc,
				    "from", json_exact(series->n ? series->from_s : NAN), "until",
				    json_exact(series->n ? series->until_s : NAN), "oldest",
				    json_exact(series->oldest_s), "step",
				    json_exact(series->n ? series->step_s : NAN), "classes",
				    classes));
}

static void run_history(struct task *task)
{
	struct lookup *lookup = (struct lookup *)task;
	size_t n_classes = lookup->names ? json_array_size(lookup->names) : PWFQ_MAX_CLASSES / 4;
	size_t most = MOST_SUMMARIES / (n_classes ?: 1);
	struct series series;

	if (!store_series(lookup->store, lookup->qdisc, lookup->from_s, lookup->until_s,
			  lookup->most < most ? lookup->most : most, &series))
		lookup->reply = reply_no_memory();
	else if (!lookup->names && isnan(series.oldest_s))
		lookup->reply = reply_error(MHD_HTTP_NOT_FOUND, "no pwfq qdisc is called \"%s\"",
					    lookup->qdisc);
	else
		lookup->reply = history_reply(lookup, &series);
	series_clear(&series);
	if (lookup->gzip)
		reply_gzip(&lookup->reply);
}

static void run_events(struct task *task)
{
	struct lookup *lookup = (struct lookup *)task;
	struct event_list events;
	json_t *array;

	if (!store_events(lookup->store, lookup->qdisc[0] ? lookup->qdisc : NULL, lookup->from_s,
			  lookup->until_s, lookup->most, &events)) {
		lookup->reply = reply_no_memory();
		return;
	}
	array = json_array();
	for (const struct event *e = events.of; e < events.of + events.n; e++)
		json_array_append_new(array, json_pack("{s:o, s:o?, s:o}", "time",
						       json_exact(e->time_s), "instance",
						       e->qdisc[0] ? json_string(e->qdisc) : NULL,
						       "text", json_text(e->text)));
	free(events.of);
	lookup->reply = reply_json(MHD_HTTP_OK, json_pack("{s:o}", "events", array));
}

bool is_lookup(const char *path)
{
	return !strcmp(path, HISTORY_PATH) || !strcmp(path, EVENTS_PATH);
}

static const char *argument(struct MHD_Connection *connection, const char *key)
{
	return MHD_lookup_connection_value(connection, MHD_GET_ARGUMENT_KIND, key);
}

static enum MHD_Result check_key(void *user, enum MHD_ValueKind kind, const char *key,
				 const char *value)
{
	static const char *const keys[] = { "limit", "instance", "period", "from",
					    "until", "class",	 "points" };
	struct lookup *lookup = user;
	bool history = lookup->task.run == run_history;
	struct pwfq_context ctx = { 0 };
	size_t index;

	(void)kind;
	if (pwfq_parse_choice(&ctx, key, "argument", keys + history, history ? 6 : 5, &index))
		return refuse(lookup, "%s", ctx.error);
	return value && *value ? MHD_YES : refuse(lookup, "%s has no value", key);
}

static bool read_number(struct lookup *lookup, struct MHD_Connection *connection, const char *key,
			double *number)
{
	const char *text = argument(connection, key);
	struct pwfq_context ctx = { 0 };

	return !text || !pwfq_parse_number(&ctx, text, number) ||
	       refuse(lookup, "%s: %s", key, ctx.error);
}

/* A period ends at `until`, or else at the latest snapshot. */
static bool read_period(struct lookup *lookup, struct MHD_Connection *connection, double now_s)
{
	const char *period = argument(connection, "period");
	struct pwfq_context ctx = { 0 };
	double period_s = INFINITY;

	lookup->until_s = INFINITY;
	if (period && argument(connection, "from"))
		return refuse(lookup, "give either period or from");
	if (period && strcmp(period, "all") != 0 &&
	    (pwfq_parse_time(&ctx, period, &period_s) || period_s <= 0))
		return refuse(lookup,
			      "period \"%.40s\" is neither a time such as 1h or 7d, nor all",
			      period);
	if (!read_number(lookup, connection, "until", &lookup->until_s))
		return false;
	if (isfinite(lookup->until_s))
		now_s = lookup->until_s;
	lookup->from_s = isnan(now_s) ? -INFINITY : now_s - period_s;
	return read_number(lookup, connection, "from", &lookup->from_s) &&
	       (lookup->from_s < lookup->until_s || refuse(lookup, "from must be before until"));
}

static bool read_most(struct lookup *lookup, struct MHD_Connection *connection, const char *key,
		      double most)
{
	if (!read_number(lookup, connection, key, &most))
		return false;
	if (most < 1 || most > MOST || most != floor(most))
		return refuse(lookup, "%s must be a whole number from 1 to %d", key, MOST);
	lookup->most = (size_t)most;
	return true;
}

static bool take_instance(struct lookup *lookup, const struct view_instance *instance,
			  const char *cls)
{
	char id[INSTANCE_ID_SIZE];
	int index = cls ? api_find_class(instance, cls, strlen(cls)) : -1;

	snprintf(lookup->qdisc, STORE_ID_SIZE, "%.*s", STORE_ID_SIZE - 1,
		 view_instance_id(id, instance));
	memcpy(lookup->handle, instance->handle, sizeof(lookup->handle));
	lookup->names = json_array();
	for (size_t i = 0; i < instance->n_classes; i++)
		json_array_append_new(lookup->names, json_text(instance->classes[i].name));
	lookup->number = index + 1;
	if (cls && index < 0)
		lookup->reply = reply_error(MHD_HTTP_NOT_FOUND, "%s has no class \"%.64s\"", id,
					    cls);
	return !lookup->reply.status;
}

/* A qdisc that is gone still has a history, under its full id. */
static bool read_instance(struct lookup *lookup, struct MHD_Connection *connection,
			  const struct view *view)
{
	const char *name = argument(connection, "instance"), *cls = argument(connection, "class");
	const struct view_instance *instance;
	json_t *valid;

	if (!name && lookup->task.run == run_events)
		return true;
	instance = api_find_instance(view, name, &lookup->reply);
	if (instance)
		return take_instance(lookup, instance, cls);
	valid = name && strchr(name, ':') && strlen(name) < STORE_ID_SIZE ? json_string(name) :
									    NULL;
	if (!valid || cls) {
		json_decref(valid);
		return false;
	}
	json_decref(valid);
	free(lookup->reply.body);
	lookup->reply = (struct reply){ 0 };
	snprintf(lookup->qdisc, STORE_ID_SIZE, "%s", name);
	snprintf(lookup->handle, VIEW_NAME_SIZE,
		 "%lx:", strtoul(strchr(name, ':') + 1, NULL, 16) & UINT16_MAX);
	return true;
}

struct lookup *lookup_new(const char *path, struct MHD_Connection *connection,
			  struct view_board *board, struct store *store, struct reply *refusal)
{
	struct lookup *lookup = store ? calloc(1, sizeof(*lookup)) : NULL;
	bool history = !strcmp(path, HISTORY_PATH), good;
	const struct view *view;

	if (!lookup) {
		*refusal = store ? reply_no_memory() :
				   reply_error(MHD_HTTP_NOT_FOUND, "no history is kept");
		return NULL;
	}
	lookup->task.run = history ? run_history : run_events;
	lookup->store = store;
	lookup->gzip = accepts_gzip(MHD_lookup_connection_value(connection, MHD_HEADER_KIND,
								MHD_HTTP_HEADER_ACCEPT_ENCODING));
	MHD_get_connection_values(connection, MHD_GET_ARGUMENT_KIND, check_key, lookup);
	view = view_get(board);
	good = !lookup->reply.status && read_period(lookup, connection, view->time_s) &&
	       read_most(lookup, connection, history ? "points" : "limit",
			 history ? DEFAULT_POINTS : DEFAULT_EVENTS) &&
	       read_instance(lookup, connection, view);
	view_put(view);
	if (good)
		return lookup;
	*refusal = lookup->reply;
	lookup->reply.body = NULL;
	lookup_free(lookup);
	return NULL;
}

void lookup_free(struct lookup *lookup)
{
	if (!lookup)
		return;
	free(lookup->reply.body);
	json_decref(lookup->names);
	free(lookup);
}
