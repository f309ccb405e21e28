/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What pwfqd knows, as its readers see it.
 *
 * The collecting thread posts a new view on the board after each snapshot. A view and all that it
 * points to are immutable, so any thread may read them without a lock until it calls view_put().
 *
 * Quantities are in seconds, bytes and fractions unless their name says otherwise. An unknown one
 * is NAN. A "time_s" is seconds since 1970 at the source, and steps when that clock does. Names
 * are bytes from the kernel or the user: they need not be UTF-8, and must be escaped.
 */
#ifndef PWFQ_DAEMON_VIEW_VIEW_H
#define PWFQ_DAEMON_VIEW_VIEW_H

#include <stdatomic.h>

#include <pwfq.h>

#define VIEW_NAME_SIZE 16
#define VIEW_REASON_SIZE 256
#define VIEW_WAIT_BUCKETS 27
#define VIEW_DROP_CAUSES 8
/* For a window's solve, and a what-if's too: the limit has a say in which solver is chosen. */
#define VIEW_SOLVE_MEMORY_BYTES ((size_t)48 << 20)

enum view_verdict {
	VIEW_TOO_FEW, /* too few packets to tell */
	VIEW_AGREES,
	VIEW_DIFFERS,
	VIEW_OUTSIDE, /* outside the model */
};
#define VIEW_VERDICTS (VIEW_OUTSIDE + 1)

/* Where a class's traffic model comes from. */
enum view_model {
	VIEW_MODEL_NONE, /* no arrivals */
	VIEW_MODEL_FITTED,
	VIEW_MODEL_POISSON,
	VIEW_MODEL_BACKLOGGED,
};

/* One class in one window. */
struct view_comparison {
	char name[PWFQ_NAME_SIZE];
	uint64_t arrivals, sent, dropped;
	double offered_pps, offered_bps;
	/* With its tail curve. Its `ci` allows for correlation between packets. */
	struct pwfq_class_result measured;
	/* Every figure is NAN, and the tail empty, where there is no prediction. */
	struct pwfq_class_result predicted;
	struct pwfq_figures poisson; /* the baseline: Poisson arrivals of the same rate and sizes */
	struct pwfq_description traffic; /* burstiness; no scales where arrivals were not seen */
	enum view_model model;
	char model_reason[VIEW_REASON_SIZE];
	enum view_verdict verdict;
	char verdict_reason[VIEW_REASON_SIZE];
};

/* One class in one past window. */
struct view_point {
	struct view_sample {
		float wait_mean, wait_p99, loss, throughput_bps;
	} measured, predicted;
	float wait_mean_ci, poisson_wait_mean;
	enum view_verdict verdict;
};

/* The latest window of an instance to have been compared, and those before it. */
struct view_window {
	atomic_uint references;
	uint64_t sequence;	   /* of this instance's windows, from 1 */
	double time_s, duration_s; /* its end and length */
	double load;		   /* offered, as a share of @rate_bps */
	double rate_bps;	   /* that the prediction assumes */
	bool rate_estimated;	   /* the link is unshaped, so that rate is from busy periods */
	double apparent_rate_bps;  /* what the link carried while packets were waiting */
	const char *method;	   /* the solver, or NULL if there is no prediction */
	enum pwfq_accuracy accuracy;
	double prediction_age_s; /* 0, unless the CPU budget left it an earlier window's prediction
				  */
	char note[PWFQ_MESSAGE_SIZE]; /* the solver's cautions, or why there is no prediction */
	/* Its link, traffic and targets, to copy for what-if and planning; NULL with no rate. */
	struct pwfq_scenario *scenario;
	size_t n_history;	    /* oldest first; the last is this window */
	double *history_time_s;	    /* [n_history] */
	struct view_point *history; /* [n_history][n_classes] */
	size_t n_classes;
	struct view_comparison classes[];
};

/* A target, judged on measurement over each of its intervals that had traffic. */
struct view_target {
	struct pwfq_target target; /* interval_s is never 0 */
	uint64_t intervals, violations;
	double last;   /* the metric in the latest interval judged */
	bool violated; /* in that interval */
};

/* Totals since the kernel created the class. They fall only when it starts them again. */
struct view_counters {
	uint64_t arrivals, arrived_bytes, sent, sent_bytes, dropped;
	uint64_t drops[VIEW_DROP_CAUSES]; /* by view_drop_name() */
	double wait_sum_s;
	uint64_t wait_count; /* packets whose wait was timed */
	/* How many of those waited less than view_wait_bound_s(i). */
	uint64_t wait_below[VIEW_WAIT_BUCKETS];
};

struct view_class {
	char name[PWFQ_NAME_SIZE];    /* from the configuration file, or else as classid */
	char classid[VIEW_NAME_SIZE]; /* "1:2" */
	char child[VIEW_NAME_SIZE];   /* the kind of its child qdisc, or "" */
	unsigned int prio, weight;
	uint32_t limit;	      /* packets */
	uint64_t limit_bytes; /* 0 for none */
	uint32_t queue_packets;
	struct view_counters counters;
	size_t n_targets;
	struct view_target targets[PWFQ_MAX_TARGETS];
};

enum view_state {
	VIEW_STARTING, /* no window has been compared yet */
	VIEW_NO_TRAFFIC,
	VIEW_ACTIVE,
};

/* One pwfq qdisc, as of the latest snapshot. Device and handle together name it. */
struct view_instance {
	char device[VIEW_NAME_SIZE];
	char handle[VIEW_NAME_SIZE]; /* "1:" */
	char parent[VIEW_NAME_SIZE]; /* "root", or a class such as "2:1" */
	enum view_state state;
	struct pwfq_link link; /* as configured: a rate of 0 is unshaped */
	/* NULL while starting. Otherwise it has the same classes as the instance. */
	struct view_window *window;
	size_t n_classes;
	struct view_class *classes;
};

/* How the daemon itself is doing. The integers count from its start. */
struct view_health {
	uint64_t snapshots;
	uint64_t collect_errors; /* snapshots that could not be taken */
	uint64_t dump_retries;	 /* netlink dumps that were interrupted and begun again */
	uint64_t counter_resets;
	uint64_t arrivals_seen, arrivals_missed; /* by the kernel's ring */
	uint64_t windows;
	uint64_t windows_unfitted; /* given an earlier prediction, to keep to the CPU budget */
	uint64_t windows_skipped;  /* joined to the next, as a solve was still under way */
	uint64_t solve_errors;
	double solve_cpu_s;
	double collect_s; /* how long the latest snapshot took to read and take in */
};

enum view_source {
	VIEW_SOURCE_LIVE,
	VIEW_SOURCE_STREAM,
	VIEW_SOURCE_ENDED, /* the stream is over, and this view is the last */
};

struct view {
	atomic_uint references;
	uint64_t sequence; /* rises with each view posted */
	enum view_source source;
	double time_s;	   /* of the latest snapshot; NAN before the first */
	double interval_s; /* the length of a window */
	struct view_health health;
	size_t n_missing; /* devices that were asked for and have no pwfq qdisc */
	char (*missing)[VIEW_NAME_SIZE];
	size_t n_instances;		 /* none means "no qdisc yet" */
	struct view_instance *instances; /* sorted by device, then handle */
};

/* Holds the latest view. */
struct view_board;

/* A board that starts with an empty view; NULL when out of memory. */
struct view_board *view_board_new(void);
void view_board_free(struct view_board *board);
/* The latest view, never NULL, to view_put(). It waits for nothing but a pointer's copy. */
const struct view *view_get(struct view_board *board);
void view_put(const struct view *view);

/* The spellings of JSON and of metric labels: "too_few_packets", "fitted", "no_traffic", .. */
const char *view_verdict_name(enum view_verdict verdict);
const char *view_model_name(enum view_model model);
const char *view_state_name(enum view_state state);
const char *view_source_name(enum view_source source);
const char *view_drop_name(size_t cause);
/* The upper edge of a bucket of wait_below: 2^(10 + bucket) ns, so 1 us to 69 s. */
double view_wait_bound_s(size_t bucket);

/* Building views. Each _new returns zeros and one reference, or NULL when out of memory. */

struct view *view_new(size_t n_instances, size_t n_missing);
/* Replaces the board's view, taking over the caller's reference. Arrays are freed with free(). */
void view_post(struct view_board *board, struct view *view);
/* A copy of the classes of @instance, to free(). */
struct view_class *view_classes_copy(const struct view_instance *instance);
struct view_window *view_window_new(size_t n_classes);
struct view_window *view_window_ref(struct view_window *window);
void view_window_put(struct view_window *window);

#endif
