// SPDX-License-Identifier: GPL-2.0-or-later
#include <err.h>
#include <getopt.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/options.h"
#include "daemon/web/web.h"

static const char usage[] =
	"Usage: pwfqd [OPTION..] [DEVICE..]\n"
	"Shows the measured wait, loss and throughput of each class beside the model's\n"
	"prediction, for the pwfq qdiscs on each DEVICE, or on all devices.\n"
	"\n"
	"  -i, --interval TIME    compare over windows this long (default 10s)\n"
	"  -n, --count N          stop after N windows\n"
	"  -d, --duration TIME    stop after this much traffic\n"
	"  -j, --json             print a line of JSON for each qdisc and window\n"
	"  -q, --quiet            print only the log of changes, on standard error\n"
	"  -c, --config FILE      names and targets (default " CONFIG_DEFAULT_PATH ")\n"
	"      --check            print the configuration as understood, and exit\n"
	"      --reload PID       have a running pwfqd read it again, and say how it went\n"
	"      --setup FOLDER     with pwfq-setup's files (default " CONFIG_DEFAULT_SETUP ")\n"
	"      --state FOLDER     keep the history there, and not in memory\n"
	"  -l, --listen ADDRESS   of the dashboard and /metrics (default " WEB_DEFAULT_LISTEN ")\n"
	"      --metrics-listen ADDRESS  another, that serves /metrics alone\n"
	"      --token-file FILE  holds a token that the first address then asks for\n"
	"      --no-web           serve nothing\n"
	"      --router NAME=COMMAND  also watch the snapshots that COMMAND prints\n"
	"      --cpu PERCENT      the share of one core to keep to (default 8%)\n"
	"      --no-arrivals      read counters only, and assume Poisson arrivals\n"
	"  -r, --record FILE      also write the snapshots to FILE\n"
	"      --input FILE       read snapshots from FILE, or from standard input for -\n"
	"      --speed FACTOR     play them at this multiple of real time\n"
	"      --stay             keep serving the dashboard after the last one\n"
	"  -h, --help             show this text\n"
	"  -V, --version          show the version\n"
	"\n"
	"Examples:\n"
	"  sudo pwfqd eth0\n"
	"  sudo pwfqd eth0 --interval 1min --count 1 --json --no-web\n"
	"  ssh router pwfq-collect eth0 | pwfqd --input -\n"
	"  pwfqd --router 'shop=ssh shop pwfq-collect' --router 'lab=ssh lab pwfq-collect'\n"
	"  pwfqd --input uplink.rec --stay\n";

enum {
	OPTION_CHECK = 256,
	OPTION_NO_WEB,
	OPTION_CPU,
	OPTION_NO_ARRIVALS,
	OPTION_INPUT,
	OPTION_SPEED,
	OPTION_STAY,
	OPTION_RELOAD,
	OPTION_SETUP,
	OPTION_STATE,
	OPTION_METRICS_LISTEN,
	OPTION_TOKEN_FILE,
	OPTION_ROUTER,
};

static const struct option known[] = {
	{ "interval", required_argument, NULL, 'i' },
	{ "count", required_argument, NULL, 'n' },
	{ "duration", required_argument, NULL, 'd' },
	{ "json", no_argument, NULL, 'j' },
	{ "quiet", no_argument, NULL, 'q' },
	{ "config", required_argument, NULL, 'c' },
	{ "check", no_argument, NULL, OPTION_CHECK },
	{ "listen", required_argument, NULL, 'l' },
	{ "no-web", no_argument, NULL, OPTION_NO_WEB },
	{ "cpu", required_argument, NULL, OPTION_CPU },
	{ "no-arrivals", no_argument, NULL, OPTION_NO_ARRIVALS },
	{ "record", required_argument, NULL, 'r' },
	{ "input", required_argument, NULL, OPTION_INPUT },
	{ "speed", required_argument, NULL, OPTION_SPEED },
	{ "stay", no_argument, NULL, OPTION_STAY },
	{ "reload", required_argument, NULL, OPTION_RELOAD },
	{ "setup", required_argument, NULL, OPTION_SETUP },
	{ "state", required_argument, NULL, OPTION_STATE },
	{ "metrics-listen", required_argument, NULL, OPTION_METRICS_LISTEN },
	{ "token-file", required_argument, NULL, OPTION_TOKEN_FILE },
	{ "router", required_argument, NULL, OPTION_ROUTER },
	{ "help", no_argument, NULL, 'h' },
	{ "version", no_argument, NULL, 'V' },
	{ 0 },
};

/* Reads the option's argument with @parse, and requires it to be from @least to a billion. */
static double argument(const char *option, double least,
		       enum pwfq_status (*parse)(struct pwfq_context *, const char *, double *))
{
	struct pwfq_context ctx = { 0 };
	double value;

	if (parse(&ctx, optarg, &value))
		errx(EXIT_USAGE, "%s: %s", option, ctx.error);
	if (value < least || value > 1e9)
		errx(EXIT_USAGE, "%s: \"%s\" is not from %g to 1e9", option, optarg, least);
	return value;
}

static uint64_t whole_argument(const char *option)
{
	double count = argument(option, 1, pwfq_parse_number);

	if (count != floor(count))
		errx(EXIT_USAGE, "%s: \"%s\" is not a whole number", option, optarg);
	return count;
}

static void add_router(struct options *options)
{
	size_t n = 0;

	while (options->routers[n])
		n++;
	if (n == CONFIG_MAX_ROUTERS)
		errx(EXIT_USAGE, "more than %d routers", CONFIG_MAX_ROUTERS);
	options->routers[n] = optarg;
}

static void take_option(struct options *options, int key)
{
	switch (key) {
	case 'i':
		options->interval = optarg;
		break;
	case 'n':
		options->count = whole_argument("--count");
		break;
	case 'd':
		options->duration_s = argument("--duration", 0.1, pwfq_parse_time);
		break;
	case 'j':
		options->style = REPORT_JSON;
		break;
	case 'q':
		options->style = REPORT_QUIET;
		break;
	case 'c':
		options->config_path = optarg;
		break;
	case OPTION_CHECK:
		options->check = true;
		break;
	case 'l':
		options->listen = optarg;
		break;
	case OPTION_NO_WEB:
		options->listen = options->metrics_listen = "off";
		break;
	case OPTION_CPU:
		options->cpu = optarg;
		break;
	case OPTION_NO_ARRIVALS:
		options->arrivals = false;
		break;
	case 'r':
		options->record = optarg;
		break;
	case OPTION_INPUT:
		options->input = optarg;
		break;
	case OPTION_SPEED:
		options->speed = argument("--speed", 0.001, pwfq_parse_number);
		break;
	case OPTION_STAY:
		options->stay = true;
		break;
	case OPTION_RELOAD:
		options->reload_pid = (int)whole_argument("--reload");
		break;
	case OPTION_SETUP:
		options->setup = optarg;
		break;
	case OPTION_STATE:
		options->state = optarg;
		break;
	case OPTION_METRICS_LISTEN:
		options->metrics_listen = optarg;
		break;
	case OPTION_TOKEN_FILE:
		options->token_file = optarg;
		break;
	case OPTION_ROUTER:
		add_router(options);
		break;
	case 'h':
		fputs(usage, stdout);
		exit(EXIT_SUCCESS);
	case 'V':
		printf("pwfqd %s\n", pwfq_version());
		exit(EXIT_SUCCESS);
	default:
		errx(EXIT_USAGE, "see pwfqd --help");
	}
}

struct options options_parse(int argc, char **argv)
{
	struct options options = { .arrivals = true };

	for (int key; (key = getopt_long(argc, argv, "i:n:d:jqc:l:r:hV", known, NULL)) != -1;)
		take_option(&options, key);
	options.devices = argv + optind;
	if (options.speed > 0 && !options.input)
		errx(EXIT_USAGE, "--speed paces a recording, so it needs --input");
	if (options.record && !strcmp(options.record, "-"))
		errx(EXIT_USAGE, "--record needs a file; pwfq-collect writes to standard output");
	if (options.input && options.routers[0])
		errx(EXIT_USAGE, "--input is one stream alone, so it cannot go with --router");
	return options;
}

const char *options_config_path(const struct options *options)
{
	if (options->config_path)
		return options->config_path;
	return access(CONFIG_DEFAULT_PATH, F_OK) ? NULL : CONFIG_DEFAULT_PATH;
}

enum pwfq_status options_configure(struct pwfq_context *ctx, const struct options *options,
				   struct config *config)
{
	const char *const settings[][2] = {
		{ "interval", options->interval },
		{ "listen", options->listen },
		{ "cpu", options->cpu },
		{ "metrics_listen", options->metrics_listen },
		{ "token_file", options->token_file },
		{ "state", options->state },
		{ "setup", options->setup },
	};
	const char *path = options_config_path(options);
	enum pwfq_status status = PWFQ_OK;

	*config = config_defaults();
	if (path)
		status = config_read(ctx, path, config);
	for (size_t i = 0; i < sizeof(settings) / sizeof(settings[0]) && !status; i++)
		if (settings[i][1])
			status = config_set(ctx, config, settings[i][0], settings[i][1]);
	for (size_t i = 0; options->routers[i] && !status; i++)
		status = config_add_router(ctx, config, options->routers[i]);
	if (!status && options->devices[0])
		status = config_set_devices(ctx, config, options->devices);
	if (status)
		config_clear(config);
	return status;
}
