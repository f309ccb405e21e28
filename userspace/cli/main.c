// SPDX-License-Identifier: GPL-2.0-or-later
/* pwfq: finds the command that was asked for. */
#include <stdlib.h>
#include <string.h>

#include "cli/command.h"

static const struct command *const commands[] = {
	&predict_command, &simulate_command, &fit_command,    &plan_command,
	&send_command,	  &sink_command,     &doctor_command, NULL,
};

static void usage(FILE *out)
{
	fputs("Usage: pwfq COMMAND [OPTION].. | --help | --version\n"
	      "Model a link that serves classes by priority over weighted fair queueing.\n\n",
	      out);
	for (size_t i = 0; commands[i]; i++)
		fprintf(out, "  %-10s%s\n", commands[i]->name, commands[i]->summary);
	fputs("\nExamples:\n"
	      "  pwfq fit uplink.pcap -o uplink.json\n"
	      "  pwfq predict office.ini\n"
	      "  pwfq plan office.ini --find rate\n"
	      "\n'pwfq COMMAND --help' tells more. Scenario files are in pwfq-scenario(5).\n",
	      out);
}

int main(int argc, char **argv)
{
	const char *name = argc > 1 ? argv[1] : "";

	for (size_t i = 0; commands[i]; i++)
		if (!strcmp(name, commands[i]->name))
			return commands[i]->run(commands[i], argc - 1, argv + 1);
	if (!strcmp(name, "--version")) {
		printf("pwfq %s\n", pwfq_version());
		return EXIT_SUCCESS;
	}
	if (!strcmp(name, "--help") || !strcmp(name, "-h") || !strcmp(name, "help")) {
		usage(stdout);
		return EXIT_SUCCESS;
	}
	if (*name)
		fprintf(stderr, "pwfq: unknown command \"%s\"\n", name);
	usage(stderr);
	return EXIT_USAGE;
}
