/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads the system's files and asks its tools. */
#ifndef PWFQ_CLI_DOCTOR_SYSTEM_H
#define PWFQ_CLI_DOCTOR_SYSTEM_H

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>

#define SYSTEM_LINE_SIZE 256

/* All of the file at @root@path and a closing NUL, to free(); NULL if it cannot be read. */
char *system_file(const char *root, const char *path, size_t *length);
/* Its first line; false, and empty, if it cannot be read. */
bool system_line(const char *root, const char *path, char line[SYSTEM_LINE_SIZE]);

/* Looks on PATH, and then in the sbin folders that an ordinary user's PATH leaves out. */
bool system_find_tool(const char *name, char path[PATH_MAX]);
/*
 * Runs a tool, with no shell, and with @variable (NAME=VALUE, or NULL) in its environment.
 * Returns all that it printed, to free(); NULL if it is not there.
 */
char *system_run(const char *const argv[], const char *variable, bool *succeeded);

#endif
