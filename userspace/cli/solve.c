// SPDX-License-Identifier: GPL-2.0-or-later
/* pwfq predict and pwfq simulate, which differ only in what they use by default. */
#include "cli/command.h"
#include "cli/laws.h"
#include "cli/output.h"
#include "cli/report.h"
#include "cli/sweep.h"

#define SHARED_OPTIONS                                                                                 \
	"  --set PARAM=VALUE    change the scenario first: link.rate=20mbit, voice.limit=50,\n"        \
	"                       voice.arrivals.rate=600, load=1.5\n"                                   \
	"  --json               print one object, in seconds, bytes and fractions\n"                   \
	"  --seed N             the simulation's random seed (default 1)\n"                            \
	"  --packets N          simulate this many packets\n"                                          \
	"  --duration TIME      simulate this much time\n"                                             \
	"  --sweep PARAM=FROM:TO[:STEPS[:log]], --sweep PARAM=A,B,C\n"                                 \
	"                       repeat over a parameter, and print CSV\n"                              \
	"  --tail               print, as CSV, the share of packets that wait longer than each time\n" \
	"  --gaps LONGEST       print the law of the time between arrivals, up to that long\n"         \
	"  --csv FILE           write any of those curves to a file instead\n"                         \
	"  --svg FILE           plot it\n"                                                             \
	"  --metric KEY         what to plot: any column, such as wait_p99, loss or queue_mean\n"      \
	"  --log                plot it on a log scale\n"

struct request {
	struct solving solving;
	struct text_list settings;
	const char *sweep, *csv, *svg, *figure;
	double gaps_s, interval_s;
	bool tail, json, log_scale;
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

static enum pwfq_status make_curve(struct pwfq_context *ctx, const struct request *request,
				   struct sweep *sweep, struct curve *curve)
{
	enum pwfq_status status;

	if (request->tail)
		return curve_of_waits(ctx, &request->solving, curve);
	if (request->gaps_s)
		return curve_of_gaps(ctx, &request->solving, request->gaps_s, curve);
	if (request->interval_s)
		return curve_over_time(ctx, &request->solving, request->interval_s, curve);
	status = sweep_parse(ctx, curve->scenario, request->sweep, sweep);
	if (!status)
		status = sweep_run(ctx, sweep, &request->solving);
	return status ?: sweep_curve(ctx, sweep, curve);
}

static enum pwfq_status run_curve(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				  const struct request *request)
{
	struct curve curve = { .scenario = scenario,
			       .figure = "wait_mean",
			       .log_scale = request->log_scale };
	const char *csv = request->csv || request->svg || request->json ? request->csv : "-";
	struct sweep sweep = { 0 };
	enum pwfq_status status = make_curve(ctx, request, &sweep, &curve);

	if (!status && request->figure) {
		curve.figure = request->figure;
		status = curve_check_figure(ctx, &curve);
	}
	if (!status && csv)
		status = output_file(ctx, csv, curve_write_csv, &curve);
	if (!status && request->json)
		status = request->sweep ? sweep_print_json(ctx, &sweep) :
					  curve_print_json(ctx, &curve);
	if (!status && request->svg)
		status = output_file(ctx, request->svg, curve_write_svg, &curve);
	curve_release(&curve);
	sweep_release(&sweep);
	return status;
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
	const char *path;
	uint64_t memory_mib = 0, threads = 0;
	enum pwfq_status status;
	bool methods = false;
	int curves;
	const struct flag flags[] = {
		{ "set", .list = &request.settings },
		{ "json", .on = &request.json },
		{ "seed", .count = &request.solving.simulation.seed },
		{ "packets", .count = &request.solving.simulation.packets, .min = 1 },
		{ "duration", .seconds = &request.solving.simulation.duration_s },
		{ "sweep", .text = &request.sweep },
		{ "csv", .text = &request.csv },
		{ "svg", .text = &request.svg },
		{ "metric", .text = &request.figure },
		{ "tail", .on = &request.tail },
		{ "gaps", .seconds = &request.gaps_s },
		{ "over-time", .seconds = &request.interval_s },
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
	curves = !!request.sweep + request.tail + !!request.gaps_s + !!request.interval_s;
	if (curves > 1)
		command_misused(command,
				"give only one of --sweep, --tail, --gaps and --over-time");
	if (!curves && (request.csv || request.svg || request.solving.use[ENGINE_SIMULATION]))
		command_misused(command,
				"--csv, --svg and --simulate go with --sweep, --tail or --gaps");
	if (request.interval_s && engine == ENGINE_MODEL)
		command_misused(command, "a model has no path through time; use 'pwfq simulate'");
	request.solving.use[engine] = true;
	ctx.memory_limit_bytes = memory_mib << 20;
	ctx.threads = threads;

	status = command_scenario(&ctx, path, &request.settings, &scenario);
	if (!status)
		status = curves ? run_curve(&ctx, scenario, &request) :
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
		"  --simulate           put a simulation beside each point of a curve\n" SHARED_OPTIONS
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
		"Run the qdisc's scheduler on the scenario's traffic. A trace is replayed once.\n\n"
		"  --over-time TIME     print, as CSV, the queue and the figures of each such interval\n" SHARED_OPTIONS
		"\nExamples:\n"
		"  pwfq simulate office.ini --packets 1e8\n"
		"  pwfq simulate office.ini --sweep bulk.limit=10,100,1000\n",
	.run = run,
};
