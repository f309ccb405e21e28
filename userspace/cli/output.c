// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/output.h"

static bool fill(FILE *out, void (*write)(FILE *out, const void *data), const void *data)
{
	bool written;

	if (!out)
		return false;
	write(out, data);
	written = !ferror(out);
	return !fclose(out) && written;
}

/* Writes beside @path, then renames. A symbolic link stays, and its target is replaced. */
static bool replace(const char *path, void (*write)(FILE *out, const void *data), const void *data)
{
	char target[PATH_MAX], draft[PATH_MAX + 32];
	int cause;

	if (realpath(path, target))
		path = target;
	snprintf(draft, sizeof(draft), "%s.%d.tmp", path, (int)getpid());
	if (fill(fopen(draft, "wxe"), write, data) && !rename(draft, path))
		return true;
	cause = errno;
	unlink(draft);
	errno = cause;
	return false;
}

enum pwfq_status output_file(struct pwfq_context *ctx, const char *path,
			     void (*write)(FILE *out, const void *data), const void *data)
{
	struct stat info;
	bool done = true;

	command_clear_progress();
	if (!strcmp(path, "-"))
		write(stdout, data);
	else if (!stat(path, &info) && !S_ISREG(info.st_mode))
		done = fill(fopen(path, "we"), write, data); /* a device or a pipe */
	else
		done = replace(path, write, data);
	if (!done)
		return command_fail(ctx, PWFQ_IO, "cannot write %s: %s", path, strerror(errno));
	return PWFQ_OK;
}

bool is_regular_file(const char *path)
{
	struct stat info;

	return !stat(path, &info) && S_ISREG(info.st_mode);
}

bool is_same_file(const char *a, const char *b)
{
	struct stat first, second;

	return !stat(a, &first) && !stat(b, &second) && first.st_dev == second.st_dev &&
	       first.st_ino == second.st_ino;
}
