/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A reload that is answered. `pwfqd --reload PID` queues a SIGHUP with a mark on it, and the daemon
 * queues a signal back with the outcome. So it needs no socket, and only the right to signal.
 */
#ifndef PWFQ_DAEMON_RELOAD_H
#define PWFQ_DAEMON_RELOAD_H

#include <signal.h>

enum reload_outcome {
	RELOAD_DONE = 1,
	RELOAD_NEEDS_RESTART, /* the classes are applied, and some other settings are not */
	RELOAD_REFUSED,	      /* a file has a mistake, and nothing has changed */
};

/* Asks the daemon @pid to reload, says how that went, and returns an exit status. */
int reload_ask(pid_t pid);

/* Who waits for the answer to this SIGHUP, or 0. Safe in a signal handler. */
pid_t reload_asker(const siginfo_t *info);
void reload_answer(pid_t asker, enum reload_outcome outcome);

#endif
