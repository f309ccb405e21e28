/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A router's command, such as ssh: a child process whose output is a snapshot stream. */
#ifndef PWFQ_DAEMON_REMOTE_H
#define PWFQ_DAEMON_REMOTE_H

#include <stdbool.h>
#include <sys/types.h>

#define REMOTE_LINE_SIZE 200

/* Start from zeros. */
struct remote {
	pid_t pid;    /* 0 while it is not running */
	int error_fd; /* its standard error; -1 once that is closed */
	/* The last line that it has written there, which is where ssh says why it failed. */
	char line[REMOTE_LINE_SIZE];
	bool line_ended;
};

/* Runs @command in a shell. Returns its standard output, to close(), or -1 with errno set. */
int remote_start(struct remote *remote, const char *command);
/* Reads what it has written to standard error. */
void remote_listen(struct remote *remote);
/* Ends it and all that it has started. Returns its exit status, or -1 if it was still running. */
int remote_stop(struct remote *remote);

#endif
