// SPDX-License-Identifier: GPL-2.0-or-later
/* pwfq predict and pwfq simulate, which differ only in what they use by default. */
#include <stdlib.h>
#include <string.h>

#include "cli/command.h"
#include "cli/output.h"
#include "cli/report.h"
#include "cli/sweep.h"

#define SHARED_OPTIONS                                                                          \
	"  --set PARAM=VALUE    change the scenario first: link.rate=20mbit, voice.limit=50,\n" \
	"                       voice.arrivals.rate=600, load=1.5\n"                            \
	"  --json               print one object, in seconds, bytes and fractions\n"            \
	"  --seed N             the simulation's random seed (default 1)\n"                     \
	"  --packets N          simulate this many packets\n"                                   \
	"  --duration TIME      simulate this much time\n"                                      \
	"  --sweep PARAM=FROM:TO[:STEPS[:log]], --sweep PARAM=A,B,C\n"                          \
	"                       repeat over a parameter, and print CSV\n"                       \
	"  --csv FILE           write the sweep to a file instead\n"                            \
	"  --svg FILE           plot the sweep\n"                                               \
	"  --metric KEY         what to plot: wait_mean (default), wait_p50, wait_p99,\n"       \
	"                       wait_stddev, sojourn_mean or loss\n"                            \
	"  --log                plot it on a log scale\n"

struct request {
	struct solving solving;
	struct text_list settings;
	const char *sweep, *csv, *svg;
	enum pwfq_metric metric;
	bool json, log_scale;
};

static enum pwfq_status run_once(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				 const struct request *request, enum engine engine)
{
	struct pwfq_result *result;
	enum pwfq_status status = solve_with(ctx, scenario, &request->solving, engine, &result);

	if (status)
		return status;
	if (request->json)
		status = print_json_text(ctx, pwfq_result_json(result));
	else
		report_result(scenario, result);
	pwfq_result_free(result);
	return status;
}

static enum pwfq_status run_sweep(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				  const struct request *request)
{
	struct sweep sweep = { .metric = request->metric, .log_scale = request->log_scale };
	const char *csv = request->csv || request->svg || request->json ? request->csv : "-";
	enum pwfq_status status = sweep_parse(ctx, scenario, request->sweep, &sweep);

	if (!status)
		status = sweep_run(ctx, &sweep, &request->solving);
	if (!status && csv)
		status = output_file(ctx, csv, sweep_write_csv, &sweep);
	if (!status && request->svg)
		status = output_file(ctx, request->svg, sweep_write_svg, &sweep);
	if (!status && request->json)
		status = sweep_print_json(ctx, &sweep);
	sweep_release(&sweep);
	return status;
}

static enum pwfq_metric find_metric(const struct command *command, const char *name)
{
	for (enum pwfq_metric metric = 0; metric <= PWFQ_LOSS; metric++)
		if (!strcmp(name, pwfq_metric_name(metric)))
			return metric;
	command_misused(command, "unknown --metric \"%s\"", name);
}

static void list_methods(void)
{
	const char *name, *summary;

	for (size_t i = 0; (name = pwfq_method(i, &summary)); i++)
		printf("%-12s %s\n", name, summary);
}

static int run(const struct command *command, int argc, char **argv)
{
	enum engine engine = command == &predict_command ? ENGINE_MODEL : ENGINE_SIMULATION;
	struct request request = { .solving.simulation.seed = 1 };
	struct pwfq_context ctx = command_context();
	struct pwfq_scenario *scenario = NULL;
	const char *path, *metric = "wait_mean";
	uint64_t memory_mib = 0, threads = 0;
	enum pwfq_status status;
	bool methods = false;
	const struct flag flags[] = {
		{ "set", .list = &request.settings },
		{ "json", .on = &request.json },
		{ "seed", .count = &request.solving.simulation.seed },
		{ "packets", .count = &request.solving.simulation.packets, .min = 1 },
		{ "duration", .seconds = &request.solving.simulation.duration_s },
		{ "sweep", .text = &request.sweep },
		{ "csv", .text = &request.csv },
		{ "svg", .text = &request.svg },
		{ "metric", .text = &metric },
		{ "log", .on = &request.log_scale },
		/* The rest are predict's alone: for simulate the list ends here. */
		{ engine == ENGINE_MODEL ? "method" : NULL, .text = &request.solving.method },
		{ "methods", .on = &methods },
		{ "simulate", .on = &request.solving.use[ENGINE_SIMULATION] },
		{ "memory", .count = &memory_mib, .min = 1, .max = SIZE_MAX >> 21 },
		{ "threads", .count = &threads, .min = 1, .max = 1024 },
		{ 0 },
	};

	path = command_parse(command, argc, argv, flags, "[SCENARIO]");
	if (methods) {
		list_methods();
		return command_exit(&ctx, PWFQ_OK);
	}
	if (!path)
		command_misused(command, "SCENARIO is missing");
	if (!request.sweep &&
	    (request.csv || request.svg || request.solving.use[ENGINE_SIMULATION]))
		command_misused(command, "--csv, --svg and --simulate go with --sweep");
	request.metric = find_metric(command, metric);
	request.solving.use[engine] = true;
	ctx.memory_limit_bytes = memory_mib << 20;
	ctx.threads = threads;

	status = command_scenario(&ctx, path, &request.settings, &scenario);
	if (!status)
		status = request.sweep ? run_sweep(&ctx, scenario, &request) :
					 run_once(&ctx, scenario, &request, engine);
	pwfq_scenario_free(scenario);
	return command_exit(&ctx, status);
}

const struct command predict_command = {
	.name = "predict",
	.summary = "solve a scenario's queueing model",
	.usage =
		"Usage: pwfq predict SCENARIO [OPTION]..\n"
		"Solve the scenario numerically, with no sampling and no replay.\n\n"
		"  --method NAME        use this method, not the most accurate that fits\n"
		"  --methods            list the methods\n"
		"  --memory MIB         refuse a model that needs more (default 2048)\n"
		"  --threads N          use at most N threads\n"
		"  --simulate           put a simulation beside each point of a sweep\n" SHARED_OPTIONS
		"\nExamples:\n"
		"  pwfq predict office.ini --set link.rate=50mbit\n"
		"  pwfq predict office.ini --sweep load=0.5:2:16 --simulate --svg wait.svg\n",
	.run = run,
};

const struct command simulate_command = {
	.name = "simulate",
	.summary = "run a scenario through the qdisc's own scheduler",
	.usage =
		"Usage: pwfq simulate SCENARIO [OPTION]..\n"
		"Run the qdisc's scheduler on the scenario's traffic. A trace is replayed once.\n\n" SHARED_OPTIONS
		"\nExamples:\n"
		"  pwfq simulate office.ini --packets 1e8\n"
		"  pwfq simulate office.ini --sweep bulk.limit=10,100,1000\n",
	.run = run,
};
