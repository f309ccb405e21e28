// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "daemon/remote.h"

/* Returns 0, or an errno. In a session of its own, it cannot ask for a password on our terminal. */
static int spawn(pid_t *pid, const char *command, int out_fd, int error_fd)
{
	char *const argv[] = { "sh", "-c", (char *)command, NULL };
	posix_spawn_file_actions_t actions;
	posix_spawnattr_t attributes;
	int error;

	/* The service's right to read arrivals is not for the programs that it runs. */
	prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_CLEAR_ALL, 0, 0, 0);
	posix_spawnattr_init(&attributes);
	posix_spawn_file_actions_init(&actions);
	error = posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID);
	error = error ?: posix_spawn_file_actions_adddup2(&actions, out_fd, STDOUT_FILENO);
	error = error ?: posix_spawn_file_actions_adddup2(&actions, error_fd, STDERR_FILENO);
	error = error ?:
			posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null",
							 O_RDONLY, 0);
	error = error ?: posix_spawn(pid, "/bin/sh", &actions, &attributes, argv, environ);
	posix_spawn_file_actions_destroy(&actions);
	posix_spawnattr_destroy(&attributes);
	return error;
}

int remote_start(struct remote *remote, const char *command)
{
	int out[2], errors[2], error;

	*remote = (struct remote){ .error_fd = -1 };
	if (pipe2(out, O_CLOEXEC))
		return -1;
	if (pipe2(errors, O_CLOEXEC)) {
		error = errno;
	} else {
		error = spawn(&remote->pid, command, out[1], errors[1]);
		close(errors[1]);
		if (error)
			close(errors[0]);
		else
			remote->error_fd = errors[0];
	}
	close(out[1]);
	if (error) {
		close(out[0]);
		remote->pid = 0;
		errno = error;
		return -1;
	}
	fcntl(out[0], F_SETFL, O_NONBLOCK);
	fcntl(remote->error_fd, F_SETFL, O_NONBLOCK);
	return out[0];
}

void remote_listen(struct remote *remote)
{
	char bytes[4096];
	ssize_t n = remote->error_fd < 0 ? -1 : read(remote->error_fd, bytes, sizeof(bytes));
	size_t used = strlen(remote->line);

	if (!n) {
		close(remote->error_fd);
		remote->error_fd = -1;
	}
	for (ssize_t i = 0; i < n; i++) {
		bool ends = !bytes[i] || bytes[i] == '\n' || bytes[i] == '\r';

		if (!ends && remote->line_ended)
			used = 0;
		if (!ends && used + 1 < sizeof(remote->line))
			remote->line[used++] = bytes[i];
		remote->line_ended = ends;
	}
	remote->line[used] = '\0';
}

int remote_stop(struct remote *remote)
{
	int status = 0;

	if (!remote->pid)
		return -1;
	/* Until it is waited for, its id cannot pass to another process. */
	kill(-remote->pid, SIGKILL);
	while (waitpid(remote->pid, &status, 0) < 0 && errno == EINTR)
		;
	remote->pid = 0;
	remote_listen(remote);
	if (remote->error_fd >= 0)
		close(remote->error_fd);
	remote->error_fd = -1;
	return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}
