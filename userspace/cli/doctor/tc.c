// SPDX-License-Identifier: GPL-2.0-or-later
/* Does tc find and load the plugin, and are the qdiscs that it shows set up sensibly? */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/doctor/doctor.h"
#include "cli/doctor/system.h"

#define PLUGIN "q_pwfq.so"
#define OPENED "file="
#define LOADER_ERROR ": error: "

/* tc keeps a failed dlopen() to itself, so the dynamic loader's trace has to tell. */
static void explain_plugin(struct doctor *doctor, char *trace)
{
	const char *path = NULL, *error = NULL;
	bool mapped = false;
	char remedy[PATH_MAX];

	for (char *line; (line = strsep(&trace, "\n"));) {
		char *name = strstr(line, PLUGIN), *opened = strstr(line, OPENED);

		mapped |= name && strstr(line, "link map");
		if (path && !error && strstr(line, LOADER_ERROR))
			error = strstr(line, LOADER_ERROR) + strlen(LOADER_ERROR);
		if (!path && name && opened) {
			path = opened + strlen(OPENED);
			name[strlen(PLUGIN)] = '\0';
		}
	}
	if (!path) {
		doctor_finds(doctor, HEALTH_PROBLEM,
			     "Use iproute2's tc, linked dynamically, and put " PLUGIN
			     " in the folder tc of its library folder.",
			     "tc does not know pwfq, and shows no sign of looking for a plugin");
	} else if (access(path, F_OK)) {
		snprintf(remedy, sizeof(remedy),
			 "%s, or set TC_LIB_DIR to the folder that holds " PLUGIN
			 " (build/tc in a checkout).",
			 getenv("TC_LIB_DIR") ?
				 "Unset TC_LIB_DIR" :
				 "Install the package pwfq-tc, or run 'make install'");
		doctor_finds(doctor, HEALTH_PROBLEM, remedy, "tc looks for %s, which is not there",
			     path);
	} else {
		doctor_finds(doctor, HEALTH_PROBLEM,
			     "Build the plugin on this system, and install it again.",
			     "tc finds %s but cannot load it: %s", path,
			     access(path, R_OK) ? "it is not readable" :
			     mapped && error	? error :
						  "it is not a library for this machine");
	}
}

void check_plugin(struct doctor *doctor)
{
	/* With no device, this can change nothing. */
	const char *const argv[] = { "tc", "qdisc", "add", "pwfq", "help", NULL };
	bool succeeded;
	char *output = system_run(argv, "LD_DEBUG=files", &succeeded);

	if (!output)
		doctor_finds(doctor, HEALTH_PROBLEM, "Install the package iproute2.",
			     "there is no tc");
	else if (strstr(output, "Usage:") && strstr(output, "weights"))
		doctor_finds(doctor, HEALTH_OK, NULL, "tc loads " PLUGIN);
	else
		explain_plugin(doctor, output);
	free(output);
}

static bool under_mq(const char *listing, const char *device, unsigned int parent)
{
	static const char *const kinds[] = { "mq", "mqprio" };
	char line[SYSTEM_LINE_SIZE];

	for (size_t i = 0; i < sizeof(kinds) / sizeof(kinds[0]); i++) {
		snprintf(line, sizeof(line), "qdisc %s %x: dev %s ", kinds[i], parent, device);
		if (strstr(listing, line))
			return true;
	}
	return false;
}

/* True if @line shows a shaping pwfq on one queue of a multiqueue device. */
static bool shapes_one_queue(const char *listing, const char *line, char device[32])
{
	const char *rate = strstr(line, " rate ");
	int used = 0;

	sscanf(line, "qdisc pwfq %*s dev %31s parent %n", device, &used);
	return used && rate && rate < strchrnul(line, '\n') &&
	       under_mq(listing, device, strtoul(line + used, NULL, 16));
}

void check_qdiscs(struct doctor *doctor)
{
	const char *const argv[] = { "tc", "qdisc", "show", NULL };
	char device[32], warned[32] = "";
	bool succeeded;
	char *listing = system_run(argv, NULL, &succeeded);
	size_t count = 0;

	for (const char *line = listing; line && (line = strstr(line, "qdisc pwfq ")); line++) {
		count++;
		if (!shapes_one_queue(listing, line, device) || !strcmp(device, warned))
			continue;
		memcpy(warned, device, sizeof(warned));
		doctor_finds(
			doctor, HEALTH_WARNING,
			"To shape the link as a whole, make pwfq the root qdisc in place of mq.",
			"on %s pwfq shapes under mq: the rate is for each instance, so the device may send their sum",
			device);
	}
	if (!succeeded)
		doctor_finds(doctor, HEALTH_WARNING, "See what 'tc qdisc show' says.",
			     "the qdiscs cannot be listed");
	else if (!*warned)
		doctor_finds(doctor, HEALTH_OK, NULL, "%zu pwfq in this network namespace", count);
	free(listing);
}
