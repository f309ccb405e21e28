// SPDX-License-Identifier: GPL-2.0-or-later
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/doctor/system.h"

#define SBIN_FOLDERS "/usr/local/sbin:/usr/sbin:/sbin"

static char *read_all(int fd, size_t *length)
{
	char *text = NULL, block[4096];
	FILE *out = open_memstream(&text, length);
	ssize_t got;

	while (out && (got = read(fd, block, sizeof(block))) > 0)
		fwrite(block, 1, got, out);
	if (out)
		fclose(out);
	close(fd);
	return text;
}

char *system_file(const char *root, const char *path, size_t *length)
{
	char whole[PATH_MAX];
	int fd;

	snprintf(whole, sizeof(whole), "%s%s", root, path);
	fd = open(whole, O_RDONLY | O_CLOEXEC);
	return fd < 0 ? NULL : read_all(fd, length);
}

bool system_line(const char *root, const char *path, char line[SYSTEM_LINE_SIZE])
{
	size_t length;
	char *text = system_file(root, path, &length);

	*line = '\0';
	if (!text)
		return false;
	snprintf(line, SYSTEM_LINE_SIZE, "%.*s", (int)strcspn(text, "\n"), text);
	free(text);
	return true;
}

static bool find_in(const char *folders, const char *name, char path[PATH_MAX])
{
	while (folders && *folders) {
		int length = strcspn(folders, ":");

		snprintf(path, PATH_MAX, "%.*s/%s", length, folders, name);
		if (!access(path, X_OK))
			return true;
		folders += length + (folders[length] == ':');
	}
	return false;
}

bool system_find_tool(const char *name, char path[PATH_MAX])
{
	return find_in(getenv("PATH"), name, path) || find_in(SBIN_FOLDERS, name, path);
}

char *system_run(const char *const argv[], const char *variable, bool *succeeded)
{
	char path[PATH_MAX], *output;
	int ends[2], status = -1;
	size_t length;
	pid_t child;

	*succeeded = false;
	if (!system_find_tool(argv[0], path) || pipe2(ends, O_CLOEXEC))
		return NULL;
	child = fork();
	if (child == 0) {
		dup2(ends[1], STDOUT_FILENO);
		dup2(ends[1], STDERR_FILENO);
		if (variable)
			putenv((char *)variable);
		execv(path, (char *const *)argv);
		_exit(127);
	}
	close(ends[1]);
	output = read_all(ends[0], &length);
	*succeeded = child > 0 && waitpid(child, &status, 0) == child && status == 0;
	return output;
}
