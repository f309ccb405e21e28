// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The scenario is kept as sections of keys and values, from which both the one that is planned and
 * the file that is written are made. The capture is read once, and dealt out to the classes.
 */
#include <ctype.h>
#include <libgen.h>
#include <limits.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "cli/output.h"
#include "cli/plan_capture.h"
#include "core/defaults.h"

/* A class is simulated with its senders if they react in this share of its bytes. */
#define LEAST_REACTING_SHARE 0.1
/* Senders that react are to keep this share of the goodput that the capture shows. */
#define KEPT_GOODPUT 0.9
/* Short flows may take this many times as long as on a link with room to spare. */
#define SLOWDOWN 3
/* Such a link has this multiple of their mean rate, and at least so much. */
#define AMPLE_HEADROOM 10
#define LEAST_AMPLE_BPS 10e6
/* The search for a rate starts at this multiple of the capture's mean. */
#define FIRST_HEADROOM 2
#define LEAST_RATE_BPS 8e3

/* Senders that react cause their own loss, and their slow start sets the p99. */
static const struct preset {
	const char *name, *targets, *reacting_targets;
} presets[PWFQ_PRESET_CLASSES] = {
	[PWFQ_CONVERSATIONAL] = { "conversational", "p99 < 20ms, loss < 0.1%", "mean < 10ms, " },
	[PWFQ_STREAMING] = { "streaming", "p99 < 50ms, loss < 0.5%", "mean < 25ms, " },
	[PWFQ_INTERACTIVE] = { "interactive", "p99 < 100ms, loss < 1%", "mean < 50ms, " },
	[PWFQ_BACKGROUND] = { "background", "loss < 1%", "" },
};

struct draft {
	const struct capture_request *request;
	json_t *sections; /* "link" and each class's name, with an object of strings each */
	struct text_list unwritten; /* settings that change the traffic, and are no key */
	struct pwfq_scenario *scenario;
	uint8_t class_of[PWFQ_DSCP_POINTS];
	size_t control_class;
	double duration_s;
	struct pwfq_trace *traces[PWFQ_PRESET_CLASSES];
	struct pwfq_senders *senders[PWFQ_PRESET_CLASSES];
};

const char *draft_class_name(size_t index)
{
	return index < PWFQ_PRESET_CLASSES ? presets[index].name : NULL;
}

static json_t *section(const struct draft *draft, size_t cls)
{
	return json_object_get(draft->sections, presets[cls].name);
}

static json_t *link_section(const struct draft *draft)
{
	return json_object_get(draft->sections, "link");
}

/* Sets a key, unless the user has. */
static void __attribute__((format(printf, 3, 4)))
set_default(json_t *keys, const char *key, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	if (!json_object_get(keys, key))
		json_object_set_new(keys, key, json_vsprintf(format, arguments));
	va_end(arguments);
}

static enum pwfq_status take_setting(struct pwfq_context *ctx, struct draft *draft,
				     const char *setting)
{
	size_t name_length = strcspn(setting, ".="), length = strcspn(setting, "=");
	char parameter[PWFQ_MESSAGE_SIZE], *key = parameter + name_length + 1;
	json_t *keys;

	if (!setting[length] || length >= sizeof(parameter))
		return command_fail(ctx, PWFQ_INVALID, "--set %s: expected PARAMETER=VALUE",
				    setting);
	for (size_t i = 0; i < length; i++)
		parameter[i] = (char)tolower((unsigned char)setting[i]);
	parameter[length] = '\0';
	keys = json_object_getn(draft->sections, parameter, name_length);
	if (!keys || name_length == length || strchr(key, '.') || !strcmp(key, "load") ||
	    !strcmp(key, "arrivals"))
		draft->unwritten.items[draft->unwritten.n++] = setting;
	else if (strchr(setting, '\n') ||
		 json_object_set_new(keys, key, json_string(setting + length + 1)))
		return command_fail(ctx, PWFQ_INVALID, "--set %s: the value is not a line of UTF-8",
				    parameter);
	return PWFQ_OK;
}

static void write_sections(FILE *out, const void *data)
{
	const struct draft *draft = data;
	json_t *keys, *value;
	const char *name, *key;

	fputs("# Written by pwfq plan.\n", out);
	for (size_t i = 0; i < draft->unwritten.n; i++)
		fprintf(out, "# It was planned with --set %.*s\n",
			(int)strcspn(draft->unwritten.items[i], "\r\n"), draft->unwritten.items[i]);
	json_object_foreach(draft->sections, name, keys) {
		fprintf(out, "\n[%s%s]\n", keys == link_section(draft) ? "" : "class ", name);
		json_object_foreach(keys, key, value)
			if (json_string_length(value))
				fprintf(out, "%s = %s\n", key, json_string_value(value));
	}
}

/* Makes the scenario anew from the sections, with no traffic. */
static enum pwfq_status build(struct pwfq_context *ctx, struct draft *draft)
{
	struct pwfq_scenario *scenario = pwfq_scenario_new();
	enum pwfq_status status = PWFQ_OK;
	json_t *keys, *value;
	const char *name, *key;

	pwfq_scenario_free(draft->scenario);
	draft->scenario = scenario;
	if (!scenario)
		return command_fail(ctx, PWFQ_NO_MEMORY, "out of memory");
	scenario->link.rate_bps = LEAST_RATE_BPS;
	for (size_t i = 0; i < PWFQ_PRESET_CLASSES; i++)
		pwfq_scenario_add_class(scenario, presets[i].name);
	json_object_foreach(draft->sections, name, keys) {
		json_object_foreach(keys, key, value) {
			char parameter[2 * PWFQ_MESSAGE_SIZE];

			snprintf(parameter, sizeof(parameter), "%s.%s", name, key);
			if (!status && json_string_length(value))
				status = pwfq_scenario_set(ctx, scenario, parameter,
							   json_string_value(value));
		}
	}
	return status;
}

static void write_points(FILE *out, uint64_t points, const char *separator)
{
	for (const char *before = ""; points; points &= points - 1, before = separator)
		fprintf(out, "%s%d", before, __builtin_ctzll(points));
}

static uint64_t preset_points(size_t cls)
{
	uint64_t points = 0;

	for (unsigned int dscp = 0; dscp < PWFQ_DSCP_POINTS; dscp++)
		points |= (uint64_t)(pwfq_preset_dscp_class(dscp) == cls) << dscp;
	return points;
}

/* A code point that the user gives to a class leaves the class that has it by default. */
static enum pwfq_status set_classes(struct pwfq_context *ctx, struct draft *draft)
{
	enum pwfq_status status = build(ctx, draft);
	bool has_default = false;
	uint64_t taken = 0;

	for (size_t i = 0; !status && i < PWFQ_PRESET_CLASSES; i++) {
		taken |= draft->scenario->classes[i].dscp_mask;
		has_default |= draft->scenario->classes[i].is_default;
	}
	for (size_t i = 0; !status && i < PWFQ_PRESET_CLASSES; i++) {
		bool is_default = i == PWFQ_INTERACTIVE;
		uint64_t points = (is_default ? 1 : preset_points(i)) & ~taken;
		char list[PWFQ_MESSAGE_SIZE] = "";
		FILE *out = fmemopen(list, sizeof(list), "w");

		if (!out)
			return command_fail(ctx, PWFQ_NO_MEMORY, "out of memory");
		write_points(out, points, ", ");
		if (is_default && !has_default)
			fputs(points ? ", default" : "default", out);
		fclose(out);
		set_default(section(draft, i), "prio", "%u", pwfq_preset_params(i).prio);
		set_default(section(draft, i), "weight", "%u", pwfq_preset_params(i).weight);
		set_default(section(draft, i), "limit", "auto");
		set_default(section(draft, i), "dscp", "%s", list);
	}
	return status ? status : build(ctx, draft);
}

static void map_code_points(struct draft *draft)
{
	const struct pwfq_class *classes = draft->scenario->classes;
	size_t default_class = PWFQ_INTERACTIVE;

	for (size_t i = 0; i < PWFQ_PRESET_CLASSES; i++) {
		default_class = classes[i].is_default ? i : default_class;
		if (classes[i].prio < classes[draft->control_class].prio)
			draft->control_class = i;
	}
	for (unsigned int dscp = 0; dscp < PWFQ_DSCP_POINTS; dscp++) {
		draft->class_of[dscp] = default_class;
		for (size_t i = PWFQ_PRESET_CLASSES; i-- > 0;)
			if (classes[i].dscp_mask >> dscp & 1)
				draft->class_of[dscp] = i;
	}
}

static double bytes_of(const struct pwfq_trace *trace, bool payload_only)
{
	double bytes = 0;

	for (size_t i = 0; trace && i < trace->n_packets; i++)
		bytes += (double)trace->packets[i].bytes -
			 (payload_only && trace->tags ? trace->tags[i].header_bytes : 0);
	return bytes;
}

static enum pwfq_status deal_out(struct pwfq_context *ctx, struct draft *draft)
{
	const struct capture_request *request = draft->request;
	char remedy[PWFQ_MESSAGE_SIZE], warning[2 * PWFQ_MESSAGE_SIZE];
	struct pwfq_capture *capture;
	enum pwfq_status status = pwfq_capture_read(ctx, request->path, &request->reading.options,
						    &capture);

	if (status)
		return status;
	draft->duration_s = capture->trace->start_s + capture->trace->duration_s;
	if (capture->is_two_way) {
		snprintf(
			warning, sizeof(warning),
			"%.200s has both directions of a link, and a qdisc serves one; pick it with %s",
			request->path, reading_remedy(&request->reading, capture, remedy));
		if (request->reading.options.from || request->reading.options.to)
			ctx->warn(ctx->user, warning);
		else
			status = command_fail(ctx, PWFQ_INVALID, "%s", warning);
	}
	if (!status && capture->labelled_packets)
		ctx->warn(
			ctx->user,
			"the qdisc does not look under MPLS labels for a DSCP, so these classes need tc filters");
	if (!status && capture->trace->duration_s == 0)
		status = command_fail(ctx, PWFQ_INVALID, "%s: its packets span no time",
				      request->path);
	if (!status)
		status = pwfq_capture_classify(ctx, capture, draft->class_of, draft->control_class,
					       PWFQ_PRESET_CLASSES, draft->traces);
	if (!status)
		set_default(link_section(draft), "rate", "%.0fbit",
			    fmax(LEAST_RATE_BPS, FIRST_HEADROOM * 8 *
							 bytes_of(capture->trace, false) /
							 capture->trace->duration_s));
	pwfq_capture_free(capture);
	return status;
}

static bool reacts(const struct draft *draft, size_t cls)
{
	return draft->senders[cls] && draft->senders[cls]->transfers &&
	       draft->senders[cls]->reacting_share >= LEAST_REACTING_SHARE;
}

/* How the senders of a class fare alone on a link with room to spare. */
static enum pwfq_status simulate_unhindered(struct pwfq_context *ctx, const struct draft *draft,
					    size_t index, struct pwfq_figures *figures)
{
	struct pwfq_simulation_options options = { .runs = 1, .skip_confidence = true };
	struct pwfq_scenario *scenario = pwfq_scenario_new();
	struct pwfq_result *result = NULL;
	enum pwfq_status status;

	if (!scenario)
		return command_fail(ctx, PWFQ_NO_MEMORY, "out of memory");
	scenario->link.queueing.sqm = PWFQ_ON;
	scenario->link.rate_bps = fmax(LEAST_AMPLE_BPS,
				       AMPLE_HEADROOM * 8 * bytes_of(draft->traces[index], false) /
					       draft->duration_s);
	pwfq_scenario_add_class(scenario, presets[index].name)->limit_follows_rate = true;
	status = pwfq_class_add_senders(ctx, scenario->classes, draft->senders[index]);
	if (!status && !(status = pwfq_simulate(ctx, scenario, &options, &result)))
		*figures = result->classes[0].value;
	pwfq_result_free(result);
	pwfq_scenario_free(scenario);
	return status;
}

/* Short flows deliver the same at any rate that carries them, so they are judged by their time. */
static enum pwfq_status set_senders_targets(struct pwfq_context *ctx, struct draft *draft,
					    size_t cls)
{
	const struct pwfq_senders *senders = draft->senders[cls];
	double payload_bytes = bytes_of(draft->traces[cls], true) -
			       bytes_of(senders->open_loop, true);
	struct pwfq_figures unhindered = pwfq_no_figures();
	enum pwfq_status status = senders->long_flows ?
					  PWFQ_OK :
					  simulate_unhindered(ctx, draft, cls, &unhindered);
	double goodput_bps = fmin(8 * payload_bytes / draft->duration_s, unhindered.goodput_bps);

	if (cls != PWFQ_BACKGROUND && unhindered.completion_mean > 0)
		set_default(section(draft, cls), "target", "%scompletion < %.0fms",
			    presets[cls].reacting_targets,
			    ceil(SLOWDOWN * unhindered.completion_mean * 1e3));
	else
		set_default(section(draft, cls), "target", "%sgoodput > %.0fkbit",
			    presets[cls].reacting_targets,
			    fmax(1, KEPT_GOODPUT * goodput_bps / 1e3));
	/* Without it they fill the queue at any rate. */
	set_default(link_section(draft), "sqm", "on");
	return status;
}

static enum pwfq_status set_targets(struct pwfq_context *ctx, struct draft *draft, size_t cls)
{
	struct pwfq_learn_options options = { .rtt_s = { draft->request->rtt_s } };
	struct pwfq_trace *trace = draft->traces[cls];
	enum pwfq_status status = PWFQ_OK;

	if (trace && trace->tags && !draft->request->open_loop)
		status = pwfq_learn(ctx, &trace, 1, &options, &draft->senders[cls]);
	if (!status && reacts(draft, cls))
		return set_senders_targets(ctx, draft, cls);
	set_default(section(draft, cls), "target", "%s", presets[cls].targets);
	return status;
}

static enum pwfq_status add_traffic(struct pwfq_context *ctx, struct draft *draft, size_t index)
{
	struct pwfq_class *cls = &draft->scenario->classes[index];
	struct pwfq_source source = { .kind = PWFQ_SOURCE_TRACE, .trace = draft->traces[index] };
	enum pwfq_status status = PWFQ_OK;

	if (reacts(draft, index)) {
		source.trace = draft->senders[index]->open_loop;
		status = pwfq_class_add_senders(ctx, cls, draft->senders[index]);
	}
	return status || !source.trace ? status : pwfq_class_add_source(ctx, cls, &source);
}

static enum pwfq_status fill(struct pwfq_context *ctx, struct draft *draft,
			     const struct text_list *settings)
{
	enum pwfq_status status = PWFQ_OK;

	for (size_t i = 0; !status && i < settings->n; i++)
		status = take_setting(ctx, draft, settings->items[i]);
	if (status || (status = set_classes(ctx, draft)))
		return status;
	map_code_points(draft);
	status = deal_out(ctx, draft);
	for (size_t i = 0; !status && i < PWFQ_PRESET_CLASSES; i++)
		status = set_targets(ctx, draft, i);
	if (!status)
		status = build(ctx, draft);
	for (size_t i = 0; !status && i < PWFQ_PRESET_CLASSES; i++)
		status = add_traffic(ctx, draft, i);
	return status ? status : command_settings(ctx, draft->scenario, &draft->unwritten);
}

enum pwfq_status draft_new(struct pwfq_context *ctx, const struct capture_request *request,
			   const struct text_list *settings, struct draft **draft)
{
	*draft = calloc(1, sizeof(**draft));
	if (!*draft)
		return command_fail(ctx, PWFQ_NO_MEMORY, "out of memory");
	(*draft)->request = request;
	(*draft)->sections = json_pack("{s:{}}", "link");
	for (size_t i = 0; i < PWFQ_PRESET_CLASSES; i++)
		if (json_object_set_new((*draft)->sections, presets[i].name, json_object()))
			return command_fail(ctx, PWFQ_NO_MEMORY, "out of memory");
	return fill(ctx, *draft, settings);
}

void draft_free(struct draft *draft)
{
	if (!draft)
		return;
	for (size_t i = 0; i < PWFQ_PRESET_CLASSES; i++) {
		pwfq_trace_free(draft->traces[i]);
		pwfq_senders_free(draft->senders[i]);
	}
	pwfq_scenario_free(draft->scenario);
	json_decref(draft->sections);
	free(draft);
}

const struct pwfq_scenario *draft_scenario(const struct draft *draft)
{
	return draft->scenario;
}

json_t *draft_object(const struct draft *draft)
{
	json_t *classes = json_array();

	for (size_t i = 0; i < PWFQ_PRESET_CLASSES; i++) {
		const struct pwfq_trace *trace = draft->traces[i];
		json_t *senders = reacts(draft, i) ?
					  json_adopt(pwfq_senders_json(draft->senders[i])) :
					  json_null();

		json_array_append_new(
			classes,
			json_pack("{s:s, s:I, s:f, s:O, s:o}", "name", presets[i].name, "packets",
				  (json_int_t)(trace ? trace->n_packets : 0), "rate_bps",
				  8 * bytes_of(trace, false) / draft->duration_s, "target",
				  json_object_get(section(draft, i), "target"), "senders",
				  senders));
	}
	return json_pack("{s:f, s:o}", "duration", draft->duration_s, "classes", classes);
}

/* In quotes, unless it is one plain word. */
static void write_value(FILE *out, const char *value)
{
	fprintf(out, value[strcspn(value, " \t=#;")] ? "\"%s\"" : "%s", value);
}

static void write_picks(FILE *out, const struct draft *draft, size_t cls)
{
	const struct reading *reading = &draft->request->reading;
	uint64_t points = 0,
		 wanted = reading->options.dscp_mask ? reading->options.dscp_mask : ~0ULL;

	for (size_t i = 0; i < READING_FLAGS; i++) {
		if (!reading->values[i] || !strcmp(reading_names[i], "dscp"))
			continue;
		fputc(' ', out);
		for (const char *c = reading_names[i]; *c; c++)
			fputc(*c == '-' ? '_' : *c, out);
		fputc('=', out);
		write_value(out, reading->values[i]);
	}
	if (!draft->traces[cls]->tags)
		return;
	for (unsigned int dscp = 0; dscp < PWFQ_DSCP_POINTS; dscp++)
		points |= (uint64_t)(draft->class_of[dscp] == cls) << dscp & wanted;
	if (points == preset_points(cls) && draft->control_class == PWFQ_CONVERSATIONAL) {
		fprintf(out, " dscp=%s", presets[cls].name);
		return;
	}
	fputs(" dscp=", out);
	write_points(out, points, ",");
	fprintf(out, " control=%s", cls == draft->control_class ? "on" : "off");
}

static bool set_arrivals(struct draft *draft, size_t cls, const char *capture_path)
{
	char *line = NULL;
	size_t length;
	FILE *out = open_memstream(&line, &length);
	bool is_set;

	if (!out)
		return false;
	fputs(reacts(draft, cls) ? "senders " : "trace ", out);
	write_value(out, capture_path);
	write_picks(out, draft, cls);
	if (reacts(draft, cls) && draft->request->rtt_s > 0)
		fprintf(out, " rtt=%.9gs", draft->request->rtt_s);
	is_set = !fclose(out) && !strchr(line, '\n') &&
		 !json_object_set_new(section(draft, cls), "arrivals", json_string_nocheck(line));
	free(line);
	return is_set;
}

/* A scenario's paths start at its own folder. Returns a part of @whole. */
static const char *path_from(const char *scenario_path, const char *whole)
{
	char copy[PATH_MAX], folder[PATH_MAX];
	size_t length;

	snprintf(copy, sizeof(copy), "%s", scenario_path);
	if (!strcmp(scenario_path, "-") || !realpath(dirname(copy), folder))
		return whole;
	length = strlen(folder);
	return !strncmp(whole, folder, length) && whole[length] == '/' ? whole + length + 1 : whole;
}

enum pwfq_status draft_write(struct pwfq_context *ctx, struct draft *draft,
			     const struct pwfq_scenario *planned, const char *path)
{
	char whole[PATH_MAX];

	if (!realpath(draft->request->path, whole))
		return command_fail(
			ctx, PWFQ_IO,
			"a scenario can name only a capture that is a file, and %s is none",
			draft->request->path);
	json_object_set_new(link_section(draft), "rate",
			    json_sprintf("%.15gkbit", planned->link.rate_bps / 1e3));
	for (size_t i = 0; i < PWFQ_PRESET_CLASSES; i++) {
		const struct pwfq_class *cls = &planned->classes[i];

		json_object_set_new(section(draft, i), "weight",
				    json_sprintf("%.15g", cls->weight));
		if (!cls->limit_follows_rate && cls->limit)
			json_object_set_new(section(draft, i), "limit",
					    json_sprintf("%u", cls->limit));
		if (draft->traces[i] && !set_arrivals(draft, i, path_from(path, whole)))
			return command_fail(ctx, PWFQ_INVALID, "%s: a scenario cannot name it",
					    draft->request->path);
	}
	return output_file(ctx, path, write_sections, draft);
}
