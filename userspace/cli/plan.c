// SPDX-License-Identifier: GPL-2.0-or-later
/* pwfq plan: from a scenario file or from a daemon, the answer is the same JSON object. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "cli/command.h"
#include "cli/remote.h"
#include "cli/report.h"
#include "common/format.h"

struct request {
	struct pwfq_plan_options options;
	const char *path, *daemon, *device;
	struct text_list settings;
};

static enum pwfq_status plan_file(struct pwfq_context *ctx, const struct request *request,
				  json_t **answer)
{
	struct pwfq_scenario *scenario = NULL;
	struct pwfq_plan *plan = NULL;
	enum pwfq_status status;

	status = command_scenario(ctx, request->path, &request->settings, &scenario);
	if (!status)
		status = pwfq_plan(ctx, scenario, &request->options, &plan);
	if (!status) {
		char *text = pwfq_plan_json(plan, request->device ?: "DEV", NULL);

		*answer = text ? json_loads(text, 0, NULL) : NULL;
		if (!*answer)
			status = command_fail(ctx, PWFQ_NO_MEMORY, "out of memory");
		free(text);
	}
	pwfq_plan_free(plan);
	pwfq_scenario_free(scenario);
	return status;
}

static enum pwfq_status plan_daemon(struct pwfq_context *ctx, const struct request *request,
				    json_t **answer)
{
	json_t *settings = json_object();
	json_t *body = json_pack("{s:s, s:s*, s:s*, s:s*, s:o}", "find",
				 pwfq_find_name(request->options.find), "instance", request->device,
				 "grow", request->options.grow, "method", request->options.method,
				 "set", settings);
	enum pwfq_status status = body ? PWFQ_OK :
					 command_fail(ctx, PWFQ_INVALID, "an option is not UTF-8");

	for (size_t i = 0; !status && i < request->settings.n; i++) {
		const char *setting = request->settings.items[i], *equals = strchr(setting, '=');

		if (!equals || json_object_setn_new(settings, setting, equals - setting,
						    json_string(equals + 1)))
			status = command_fail(ctx, PWFQ_INVALID,
					      "--set %s: expected PARAMETER=VALUE", setting);
	}
	if (!status)
		status = remote_post(ctx, request->daemon, "/api/v1/plan", body, answer);
	json_decref(body);
	return status;
}

static double number(const json_t *object, const char *key)
{
	const json_t *value = json_object_get(object, key);

	return json_is_number(value) ? json_number_value(value) : NAN;
}

static const char *text(const json_t *object, const char *key)
{
	const char *value = json_string_value(json_object_get(object, key));

	return value ? value : "";
}

static void print_headline(const json_t *answer, enum pwfq_find find, bool feasible)
{
	const json_t *result = json_object_get(answer, "result");

	printf("%s: ", feasible ? "plan" : "NOT MET; nearest");
	if (find == PWFQ_FIND_RATE)
		printf("rate %s", format_rate(number(answer, "rate_bps")).text);
	else if (find == PWFQ_FIND_LOAD)
		printf("%s times this traffic", format_number(number(answer, "load_factor")).text);
	else
		printf("the %s below", pwfq_find_name(find));
	if (!isnan(number(answer, "users")))
		printf(" (%s users on average)", format_number(number(answer, "users")).text);
	printf(", at load %s\n", format_fraction(number(result, "load")).text);
	if (json_is_true(json_object_get(answer, "replayed")))
		puts("The figures are from a simulation that replays the traces.");
	else
		printf("The figures are from method %s (%s).\n", text(result, "method"),
		       text(result, "accuracy"));
	report_paragraph(text(answer, "reason"));
}

static void print_classes(const json_t *answer)
{
	const json_t *results = json_object_get(json_object_get(answer, "result"), "classes");
	const json_t *classes = json_object_get(answer, "classes"), *cls;
	size_t i;

	printf("\n%-16s %4s %7s %7s %10s %9s %8s\n", "class", "prio", "weight", "limit",
	       "mean wait", "p99", "loss");
	json_array_foreach(classes, i, cls) {
		const json_t *figures = json_array_get(results, i);
		char limit[16] = "-";

		if (!isnan(number(cls, "limit")))
			snprintf(limit, sizeof(limit), "%.0f", number(cls, "limit"));
		print_padded(stdout, text(cls, "name"), 16);
		printf(" %4.0f %7g %7s %10s %9s %8s\n", number(cls, "prio"), number(cls, "weight"),
		       limit, format_time(number(figures, "wait_mean")).text,
		       format_time(number(figures, "wait_p99")).text,
		       format_fraction(number(figures, "loss")).text);
	}
	printf("\n%s\n", text(answer, "tc"));
}

static enum pwfq_find parse_find(const struct command *command, const char *name)
{
	for (enum pwfq_find find = 0; name && pwfq_find_name(find); find++)
		if (!strcmp(name, pwfq_find_name(find)))
			return find;
	command_misused(command, "--find must be rate, weights, limits or load");
}

static int run(const struct command *command, int argc, char **argv)
{
	struct pwfq_context ctx = command_context();
	struct request request = { 0 };
	bool json = false, feasible;
	enum pwfq_status status;
	const char *find = NULL;
	json_t *answer = NULL;
	const struct flag flags[] = {
		{ "find", .text = &find },
		{ "class", .text = &request.options.grow },
		{ "daemon", .text = &request.daemon },
		{ "device", .text = &request.device },
		{ "method", .text = &request.options.method },
		{ "set", .list = &request.settings },
		{ "json", .on = &json },
		{ 0 },
	};

	request.path = command_parse(command, argc, argv, flags, "[SCENARIO]");
	if (!request.path == !request.daemon)
		command_misused(command, "give either SCENARIO or --daemon URL");
	request.options.find = parse_find(command, find);
	if (request.options.grow && request.options.find != PWFQ_FIND_LOAD)
		command_misused(command, "--class goes with --find load");

	status = (request.path ? plan_file : plan_daemon)(&ctx, &request, &answer);
	feasible = json_is_true(json_object_get(answer, "feasible"));
	command_clear_progress();
	if (!status && json) {
		status = print_json(&ctx, json_incref(answer));
	} else if (!status) {
		print_headline(answer, request.options.find, feasible);
		print_classes(answer);
	}
	if (!status && !feasible)
		fprintf(stderr, "pwfq: %s\n",
			json ? text(answer, "reason") : "a target is not met");
	json_decref(answer);
	return command_exit(&ctx, status) ?: feasible ? EXIT_SUCCESS : EXIT_NOT_MET;
}

const struct command plan_command = {
	.name = "plan",
	.summary = "find the rate, weights, limits or load that meet the targets",
	.usage =
		"Usage: pwfq plan SCENARIO|--daemon URL --find WHAT [OPTION]..\n"
		"Find a setting that meets every class's `target`, and print its tc line. With\n"
		"traces, the answer is checked and corrected by replaying them.\n\n"
		"  --find WHAT          rate (the least), weights, limits, or load (the most)\n"
		"  --class NAME         for load: let only this class grow\n"
		"  --daemon URL         plan for the traffic that this pwfqd sees now\n"
		"  --device DEV         the device to name in the tc line, or to ask the daemon about\n"
		"  --set PARAM=VALUE    change the scenario first, or its targets\n"
		"  --method NAME        as in pwfq predict\n"
		"  --json               print one object, in seconds, bytes and fractions\n"
		"\nIf the targets cannot be met, it prints the nearest and exits with status 3.\n"
		"\nExamples:\n"
		"  pwfq plan office.ini --find rate --device eth0\n"
		"  pwfq plan --daemon 127.0.0.1 --find rate --set 'voice.target=p99<5ms'\n",
	.run = run,
};
