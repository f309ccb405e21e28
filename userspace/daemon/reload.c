// SPDX-License-Identifier: GPL-2.0-or-later
#include <err.h>
#include <errno.h>
#include <semaphore.h>
#include <stdlib.h>
#include <time.h>

#include "daemon/options.h"
#include "daemon/reload.h"

#define QUESTION_MARK 0x70776671 /* "pwfq" */
/* A process ignores this one unless it asks for it, so a late answer harms nobody. */
#define ANSWER_SIGNAL SIGURG
#define PATIENCE_S 60

static sem_t answered;
static volatile sig_atomic_t answer;

static void on_answer(int number, siginfo_t *info, void *context)
{
	(void)number, (void)context;
	if (info->si_code != SI_QUEUE)
		return;
	answer = info->si_value.sival_int;
	sem_post(&answered);
}

static void await_answer(pid_t pid)
{
	for (int waited_s = 0; !answer && waited_s < PATIENCE_S && !kill(pid, 0); waited_s++) {
		struct timespec deadline;

		clock_gettime(CLOCK_MONOTONIC, &deadline);
		deadline.tv_sec++;
		sem_clockwait(&answered, CLOCK_MONOTONIC, &deadline);
	}
}

int reload_ask(pid_t pid)
{
	struct sigaction action = { .sa_sigaction = on_answer, .sa_flags = SA_SIGINFO };

	sem_init(&answered, 0, 0);
	sigaction(ANSWER_SIGNAL, &action, NULL);
	if (sigqueue(pid, SIGHUP, (union sigval){ .sival_int = QUESTION_MARK })) {
		warn("cannot signal process %d", (int)pid);
		return EXIT_FAILURE;
	}
	await_answer(pid);
	switch (answer) {
	case RELOAD_DONE:
		return EXIT_SUCCESS;
	case RELOAD_NEEDS_RESTART:
		warnx("the classes are reloaded, but other changes need a restart; the log names them");
		return EXIT_FAILURE;
	case RELOAD_REFUSED:
		warnx("the configuration has a mistake, so nothing has changed; the log names it");
		return EXIT_USAGE;
	default:
		warnx("process %d did not answer; if pwfqd was upgraded, restart it", (int)pid);
		return EXIT_FAILURE;
	}
}

pid_t reload_asker(const siginfo_t *info)
{
	return info->si_code == SI_QUEUE && info->si_value.sival_int == QUESTION_MARK ?
		       info->si_pid :
		       0;
}

void reload_answer(pid_t asker, enum reload_outcome outcome)
{
	if (asker > 0)
		sigqueue(asker, ANSWER_SIGNAL, (union sigval){ .sival_int = outcome });
}
