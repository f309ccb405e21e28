// SPDX-License-Identifier: GPL-2.0-or-later
/* pwfq doctor: runs the checks and reports what they find. */
#include <linux/capability.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "cli/command.h"
#include "cli/doctor/doctor.h"
#include "cli/doctor/system.h"

#define EFFECTIVE "\nCapEff:"

static const char *const health_names[] = { "ok", "warning", "problem" };

void doctor_finds(struct doctor *doctor, enum health health, const char *remedy, const char *format,
		  ...)
{
	char cause[PATH_MAX];
	va_list args;

	va_start(args, format);
	vsnprintf(cause, sizeof(cause), format, args);
	va_end(args);
	for (char *at = cause; *at; at++) /* paths and device names may be any bytes */
		if (*at < ' ' || *at > '~')
			*at = '?';
	if (health > doctor->worst)
		doctor->worst = health;
	json_array_append_new(doctor->findings,
			      json_pack("{s:s, s:s, s:s, s:s?}", "check", doctor->check, "status",
					health_names[health], "cause", cause, "remedy", remedy));
}

void check_permission(struct doctor *doctor)
{
	size_t length;
	char *status = system_file(doctor->root, "/proc/self/status", &length);
	const char *mask = status ? strstr(status, EFFECTIVE) : NULL;

	if (mask && strtoull(mask + strlen(EFFECTIVE), NULL, 16) >> CAP_NET_ADMIN & 1)
		doctor_finds(doctor, HEALTH_OK, NULL, "you have CAP_NET_ADMIN");
	else
		doctor_finds(
			doctor, HEALTH_WARNING,
			"Run tc with sudo, and pwfqd through 'systemctl start pwfqd' or with sudo.",
			"without CAP_NET_ADMIN, tc cannot set up a qdisc, and pwfqd cannot see arrivals to fit its model");
	free(status);
}

static const char *text_of(const json_t *finding, const char *key)
{
	return json_string_value(json_object_get(finding, key));
}

static void print_findings(const json_t *findings)
{
	const json_t *finding;
	size_t i;

	json_array_foreach(findings, i, finding) {
		printf("%-8s %-11s %s\n", text_of(finding, "status"), text_of(finding, "check"),
		       text_of(finding, "cause"));
		if (text_of(finding, "remedy"))
			printf("%-8s %-11s %s\n", "", "remedy:", text_of(finding, "remedy"));
	}
}

static int run(const struct command *command, int argc, char **argv)
{
	static const struct {
		const char *name;
		void (*run)(struct doctor *doctor);
	} checks[] = {
		{ "module", check_module }, { "signature", check_signature },
		{ "plugin", check_plugin }, { "permission", check_permission },
		{ "qdiscs", check_qdiscs },
	};
	struct doctor doctor = { .root = "", .findings = json_array() };
	struct pwfq_context ctx = command_context();
	enum pwfq_status status = PWFQ_OK;
	bool json = false;
	const struct flag flags[] = {
		{ "root", .text = &doctor.root },
		{ "json", .on = &json },
		{ 0 },
	};

	command_parse(command, argc, argv, flags, NULL);
	for (size_t i = 0; i < sizeof(checks) / sizeof(checks[0]); i++) {
		doctor.check = checks[i].name;
		checks[i].run(&doctor);
	}
	if (json)
		status = print_json(&ctx,
				    json_pack("{s:b, s:O}", "ok", doctor.worst < HEALTH_PROBLEM,
					      "findings", doctor.findings));
	else
		print_findings(doctor.findings);
	json_decref(doctor.findings);
	if (!status && doctor.worst == HEALTH_PROBLEM)
		status = command_fail(&ctx, PWFQ_INVALID, "pwfq cannot work here as things stand");
	fflush(stdout);
	return command_exit(&ctx, status);
}

const struct command doctor_command = {
	.name = "doctor",
	.summary = "say why the module, plugin or daemon do not work here",
	.usage =
		"Usage: pwfq doctor [OPTION]..\n"
		"Check the module, its signature, the tc plugin, your permission and the qdiscs,\n"
		"and give the remedy for each fault. It changes nothing, and fails on a problem.\n\n"
		"  --root FOLDER        read /proc, /sys and /lib/modules under this folder\n"
		"  --json               print one object\n"
		"\nExample:\n"
		"  sudo pwfq doctor\n",
	.run = run,
};
