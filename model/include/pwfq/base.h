/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Calls and errors */

#define PWFQ_MAX_CLASSES 64
#define PWFQ_NAME_SIZE 64
#define PWFQ_MESSAGE_SIZE 512

enum pwfq_status {
	PWFQ_OK,
	PWFQ_INVALID, /* bad input */
	PWFQ_IO,      /* a file cannot be read or written */
	PWFQ_NO_MEMORY,
	PWFQ_UNSUPPORTED, /* the method does not fit the scenario */
	PWFQ_TOO_LARGE,	  /* past a stated limit of size or memory */
	PWFQ_UNSTABLE,	  /* a queue without a limit is overloaded */
	PWFQ_NOT_CONVERGED,
	PWFQ_CANCELLED, /* the progress callback asked to stop */
};

/* What a call may use, and where it explains a failure. All zeros is a valid context. */
struct pwfq_context {
	/* Called often during long work, with @done in [0, 1]; returns false to cancel. */
	bool (*progress)(void *user, const char *stage, double done);
	/* Told of input that was usable but not clean, such as a capture cut short. */
	void (*warn)(void *user, const char *message);
	void *user;
	size_t memory_limit_bytes;     /* larger models are refused; 0 means 2 GiB */
	unsigned int threads;	       /* 0 means one for each processor */
	char error[PWFQ_MESSAGE_SIZE]; /* after a failure: its cause and place */
	uint64_t room[16];
};

/* A setting that is PWFQ_UNSET follows the more general one, or else its default. */
enum pwfq_toggle {
	PWFQ_UNSET,
	PWFQ_OFF,
	PWFQ_ON,
};

const char *pwfq_version(void);
