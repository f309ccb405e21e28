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
#define MAX_DEPTH 8 /* the kernel nests qdiscs no deeper */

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

/* A qdisc, as a line of tc's listing shows it. */
struct listed {
	char kind[32], device[32];
	unsigned long handle, parent; /* major numbers */
	bool has_parent, has_rate;
};

static bool read_listed(const char *line, struct listed *qdisc)
{
	const char *rate = strstr(line, " rate ");
	char handle[16], place[16];
	int used = 0;

	if (sscanf(line, "qdisc %31s %15s dev %31s %15s%n", qdisc->kind, handle, qdisc->device,
		   place, &used) != 4)
		return false;
	qdisc->handle = strtoul(handle, NULL, 16);
	qdisc->has_parent = !strcmp(place, "parent");
	qdisc->parent = strtoul(line + used, NULL, 16);
	qdisc->has_rate = rate && rate < strchrnul(line, '\n');
	return true;
}

static const char *next_line(const char *line)
{
	line = strchrnul(line, '\n');
	return *line ? line + 1 : line;
}

/* Replaces @qdisc by its parent; false at the root. */
static bool go_up(const char *listing, struct listed *qdisc)
{
	struct listed other;

	for (const char *line = listing; qdisc->has_parent && *line; line = next_line(line)) {
		if (read_listed(line, &other) && other.handle == qdisc->parent &&
		    other.handle != qdisc->handle && !strcmp(other.device, qdisc->device)) {
			*qdisc = other;
			return true;
		}
	}
	return false;
}

static bool is_one_of(const char *kind, const char *const kinds[])
{
	while (*kinds && strcmp(kind, *kinds) != 0)
		kinds++;
	return *kinds;
}

/* Warns of the first qdisc above the shaper @qdisc that spoils its work; false if none does. */
static bool warn_of_parents(struct doctor *doctor, const char *listing, struct listed qdisc)
{
	static const char *const multiqueue[] = { "mq", "mqprio", NULL };
	/* These take a class with a backlog to be ready to send. */
	static const char *const work_conserving[] = { "drr", "qfq", "ets", "hfsc", NULL };

	for (int depth = 0; depth < MAX_DEPTH && go_up(listing, &qdisc); depth++) {
		if (is_one_of(qdisc.kind, multiqueue))
			doctor_finds(
				doctor, HEALTH_WARNING,
				"To shape the link as a whole, make pwfq the root qdisc in place of mq.",
				"on %s pwfq shapes under mq: the rate is for each instance, so the device may send their sum",
				qdisc.device);
		else if (is_one_of(qdisc.kind, work_conserving))
			doctor_finds(
				doctor, HEALTH_WARNING,
				"Make pwfq the root and give its classes ceilings, put it under htb, or make it 'unlimited'.",
				"on %s pwfq shapes under %s, whose other classes wait whenever pwfq holds a packet back",
				qdisc.device, qdisc.kind);
		else
			continue;
		return true;
	}
	return false;
}

void check_qdiscs(struct doctor *doctor)
{
	const char *const argv[] = { "tc", "qdisc", "show", NULL };
	struct listed qdisc, warned = { 0 };
	bool succeeded;
	char *listing = system_run(argv, NULL, &succeeded);
	size_t count = 0;

	for (const char *line = listing; line && *line; line = next_line(line)) {
		if (!read_listed(line, &qdisc) || strcmp(qdisc.kind, "pwfq") != 0)
			continue;
		count++;
		if (qdisc.has_rate && strcmp(qdisc.device, warned.device) != 0 &&
		    warn_of_parents(doctor, listing, qdisc))
			warned = qdisc;
	}
	if (!succeeded)
		doctor_finds(doctor, HEALTH_WARNING, "See what 'tc qdisc show' says.",
			     "the qdiscs cannot be listed");
	else if (!*warned.device)
		doctor_finds(doctor, HEALTH_OK, NULL, "%zu pwfq in this network namespace", count);
	free(listing);
}
