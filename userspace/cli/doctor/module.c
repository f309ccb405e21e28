// SPDX-License-Identifier: GPL-2.0-or-later
/* Is the module loaded, or will the kernel find and accept it? */
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <pwfq.h>

#include "cli/doctor/doctor.h"
#include "cli/doctor/system.h"

#define MODULES "/lib/modules/"
#define SECURE_BOOT "/sys/firmware/efi/efivars/SecureBoot-8be4df61-93ca-11d2-aa0d-00e098032b8c"
#define EFI_ATTRIBUTE_BYTES 4
#define REBUILD                                                                                  \
	"Install this kernel's headers and those of kernels to come (linux-headers-$(uname -r) " \
	"and linux-headers-generic), then run 'dkms autoinstall'."

static bool loaded(const struct doctor *doctor)
{
	char line[SYSTEM_LINE_SIZE];

	return system_line(doctor->root, "/sys/module/sch_pwfq/initstate", line);
}

static void running_release(const struct doctor *doctor, char release[SYSTEM_LINE_SIZE])
{
	system_line(doctor->root, "/proc/sys/kernel/osrelease", release);
}

/* The first word of a field of the module that modprobe would load; false if there is none. */
static bool installed_field(const struct doctor *doctor, const char *field,
			    char value[SYSTEM_LINE_SIZE])
{
	char release[SYSTEM_LINE_SIZE], *output;
	const char *const argv[] = { "modinfo", "-b",	    *doctor->root ? doctor->root : "/",
				     "-k",	release,    "-F",
				     field,	"sch_pwfq", NULL };
	bool found;

	running_release(doctor, release);
	output = system_run(argv, NULL, &found);
	*value = '\0';
	if (found && output)
		snprintf(value, SYSTEM_LINE_SIZE, "%.*s", (int)strcspn(output, " \n"), output);
	free(output);
	return found;
}

/* Finds the module's file under the kernels that @pattern matches, and names one of them. */
static bool built_for(const struct doctor *doctor, const char *pattern,
		      char release[SYSTEM_LINE_SIZE])
{
	char path[PATH_MAX];
	glob_t files;
	bool found;

	snprintf(path, sizeof(path), "%s" MODULES "%s/{updates/dkms,updates,extra}/sch_pwfq.ko*",
		 doctor->root, pattern);
	found = !glob(path, GLOB_BRACE, NULL, &files);
	if (found) {
		const char *name = files.gl_pathv[0] + strlen(doctor->root) + strlen(MODULES);

		snprintf(release, SYSTEM_LINE_SIZE, "%.*s", (int)strcspn(name, "/"), name);
	}
	globfree(&files);
	return found;
}

static void explain_missing(struct doctor *doctor, const char *running)
{
	char other[SYSTEM_LINE_SIZE], path[PATH_MAX];

	if (!system_line(doctor->root, "/proc/modules", other))
		doctor_finds(
			doctor, HEALTH_PROBLEM,
			"Use a kernel built with CONFIG_MODULES; 'make demo' runs one in a VM.",
			"sch_pwfq is not loaded, and this kernel (%s) cannot load modules",
			running);
	else if (!system_find_tool("modinfo", path))
		doctor_finds(doctor, HEALTH_PROBLEM, "Install the package kmod.",
			     "sch_pwfq is not loaded, and there is no modinfo to look for it");
	else if (built_for(doctor, running, other))
		doctor_finds(doctor, HEALTH_PROBLEM, "Run 'depmod -a'.",
			     "sch_pwfq is installed, but missing from the index of modules");
	else if (built_for(doctor, "*", other))
		doctor_finds(doctor, HEALTH_PROBLEM, REBUILD,
			     "sch_pwfq is installed for kernel %s, but %s is running", other,
			     running);
	else
		doctor_finds(
			doctor, HEALTH_PROBLEM,
			"Install the package pwfq-dkms and this kernel's headers, or run 'make install-module'.",
			"sch_pwfq is neither loaded nor installed for kernel %s", running);
}

static void check_loaded(struct doctor *doctor)
{
	char version[SYSTEM_LINE_SIZE];

	system_line(doctor->root, "/sys/module/sch_pwfq/version", version);
	if (!strcmp(version, pwfq_version()))
		doctor_finds(doctor, HEALTH_OK, NULL, "sch_pwfq %s is loaded", version);
	else
		doctor_finds(
			doctor, HEALTH_WARNING,
			"After an upgrade, reboot; or delete the pwfq qdiscs, run 'rmmod sch_pwfq' and add them again.",
			"the loaded sch_pwfq is version \"%s\", but the tools are %s", version,
			pwfq_version());
}

void check_module(struct doctor *doctor)
{
	char running[SYSTEM_LINE_SIZE], release[SYSTEM_LINE_SIZE];

	running_release(doctor, running);
	if (loaded(doctor))
		check_loaded(doctor);
	else if (!installed_field(doctor, "vermagic", release))
		explain_missing(doctor, running);
	else if (strcmp(release, running) != 0)
		doctor_finds(doctor, HEALTH_PROBLEM, REBUILD,
			     "the installed sch_pwfq was built for kernel %s, but %s is running",
			     release, running);
	else
		doctor_finds(doctor, HEALTH_OK, NULL,
			     "sch_pwfq is installed for kernel %s, and loads on first use",
			     running);
}

/* Why the kernel takes only signed modules, or NULL if it takes any. */
static const char *signature_demand(const struct doctor *doctor)
{
	char line[SYSTEM_LINE_SIZE];
	size_t length = 0;
	char *variable = system_file(doctor->root, SECURE_BOOT, &length);
	bool secure_boot = variable && length > EFI_ATTRIBUTE_BYTES &&
			   variable[EFI_ATTRIBUTE_BYTES];

	free(variable);
	if (secure_boot)
		return "Secure Boot is on";
	if (system_line(doctor->root, "/sys/kernel/security/lockdown", line) && *line &&
	    !strstr(line, "[none]"))
		return "the kernel is locked down";
	system_line(doctor->root, "/sys/module/module/parameters/sig_enforce", line);
	return *line == 'Y' ? "the kernel enforces module signatures" : NULL;
}

void check_signature(struct doctor *doctor)
{
	const char *demand = signature_demand(doctor);
	char signer[SYSTEM_LINE_SIZE];

	installed_field(doctor, "signer", signer);
	if (!demand)
		doctor_finds(doctor, HEALTH_OK, NULL, "the kernel takes unsigned modules");
	else if (loaded(doctor))
		doctor_finds(doctor, HEALTH_OK, NULL, "%s, and sch_pwfq was accepted", demand);
	else
		doctor_finds(
			doctor, *signer ? HEALTH_WARNING : HEALTH_PROBLEM,
			"Let DKMS build and sign it, enrol its key with 'mokutil --import /var/lib/dkms/mok.pub', and reboot.",
			"%s, and sch_pwfq %s", demand,
			*signer ? "loads only if the key that signed it is enrolled" :
				  "is not signed");
}
