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
#define VIEW_ROUTER_SIZE 64
#define VIEW_RECENT_INTERVALS 60
#define VIEW_REASON_SIZE 256
#define VIEW_WAIT_BUCKETS 27
#define VIEW_DROP_CAUSES 9
#define VIEW_MAX_RECENT 30
/* A class that gets fewer in a window is not judged. */
#define VIEW_LEAST_PACKETS 100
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
	VIEW_MODEL_SENDERS, /* senders that react, learnt from earlier windows */
};

/* Whether the link does what its settings say. */
enum view_link {
	VIEW_LINK_UNCHECKED,
	VIEW_LINK_SOUND,
	VIEW_LINK_FAULTY,
};
#define VIEW_LINKS (VIEW_LINK_FAULTY + 1)

/* Whether a what-if can be trusted, in the order of rising doubt. */
enum view_trust {
	VIEW_TRUST_NO_TRAFFIC,
	VIEW_TRUST_TRUSTED,
	VIEW_TRUST_ROUGH,
	VIEW_TRUST_SENDERS_UNKNOWN,
};
#define VIEW_TRUSTS (VIEW_TRUST_SENDERS_UNKNOWN + 1)

struct view_whatif {
	enum view_trust trust;
	char reason[VIEW_REASON_SIZE];
};

/* A window's settings and arrivals as bytes to keep, which window/excerpt.h writes and reads. */
struct excerpt {
	atomic_uint references;
	size_t packets;
	size_t length;
	uint8_t bytes[];
};

/* Consecutive windows, by their sequences and their times. A @first of 0 is none. */
struct view_span {
	uint64_t first, last;
	double from_s, until_s;
};

/* A standing queue, and what a simulation of the class gives without and with the cure. */
struct view_advice {
	bool standing;
	bool cured; /* by the window's @advice_tc */
	struct pwfq_figures now, after;
	char text[VIEW_REASON_SIZE];
};

/* What would have been foretold for the latest change of settings, beside what happened. */
struct view_score {
	double time_s;	   /* of the change */
	double measured_s; /* how much time @measured covers */
	char change[VIEW_REASON_SIZE];
	const char *method; /* NULL if nothing could be foretold, and then @note says why */
	enum pwfq_accuracy accuracy;
	char note[PWFQ_MESSAGE_SIZE];
	struct view_span from; /* the traffic before */
	size_t n_classes;
	struct view_score_class {
		struct pwfq_figures before, foretold, measured;
		enum view_trust trust;
	} classes[];
};

/* One class in one window. */
struct view_comparison {
	uint64_t arrivals, sent, dropped, marks;
	uint64_t drops[VIEW_DROP_CAUSES]; /* by view_drop_name() */
	double active_flows;		  /* the mean over its snapshots; NAN without flow queues */
	double offered_pps, offered_bps;
	/* With its tail curve. Its `ci` allows for correlation between packets. */
	struct pwfq_class_result measured;
	/* Every figure is NAN, and the tail empty, where there is no prediction. */
	struct pwfq_class_result predicted;
	struct pwfq_figures poisson; /* the baseline: Poisson arrivals of the same rate and sizes */
	struct pwfq_description traffic; /* burstiness; no scales where arrivals were not seen */
	bool passes_for_poisson;
	enum view_model model;
	char model_reason[VIEW_REASON_SIZE];
	enum view_verdict verdict;
	char verdict_reason[VIEW_REASON_SIZE];
	/* As learnt from the window's @learnt; NULL if its arrivals do not tell flows apart. */
	struct pwfq_senders *senders;
	struct view_whatif whatif;
	struct view_advice advice;
	/* In each of the window's @recent. */
	struct view_recent_class {
		float offered_bps, sent, wait_mean;
	} recent[VIEW_MAX_RECENT];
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
	double rate_bps;	   /* that the prediction assumes: the mean, if it moved */
	bool rate_moving;	   /* it changed within the window, as under an autorate tool */
	double rate_low_bps, rate_high_bps;
	bool rate_estimated;	  /* the link is unshaped, so that rate is from busy periods */
	double apparent_rate_bps; /* what the link carried while packets were waiting */
	const char *method;	  /* the solver, or NULL if there is no prediction */
	enum pwfq_accuracy accuracy;
	double prediction_age_s; /* 0, unless the CPU budget left it an earlier window's prediction
				  */
	char note[PWFQ_MESSAGE_SIZE]; /* the solver's cautions, or why there is no prediction */
	/* Its link, traffic and targets, to copy for what-if and planning; NULL with no rate. */
	struct pwfq_scenario *scenario;
	enum view_link link;
	char link_reason[VIEW_REASON_SIZE];
	double observed_share; /* of its time, that for which arrivals were seen and kept */
	/* NULL if no arrivals were seen. The higher @hardness, in bit/s, the more rate it needs. */
	struct excerpt *excerpt;
	double hardness;
	/* The latest windows with these settings and like traffic, ending with this one. */
	size_t n_recent;
	struct view_recent {
		struct excerpt *excerpt;
		double from_s;
	} recent[VIEW_MAX_RECENT];
	struct view_span learnt;	 /* what the classes' senders are learnt from */
	struct view_span predicted_from; /* the earlier windows behind VIEW_MODEL_SENDERS */
	char *advice_tc;		 /* the command that cures standing queues, or NULL */
	struct view_score *score;	 /* or NULL */
	size_t n_history;		 /* oldest first; the last is this window */
	double *history_time_s;		 /* [n_history] */
	struct view_point *history;	 /* [n_history][n_classes] */
	size_t n_classes;
	struct view_comparison classes[];
};

/* A target, judged on measurement over each of its intervals that had traffic. */
struct view_target {
	struct pwfq_target target; /* interval_s is never 0 */
	uint64_t intervals, violations;
	/* Bit n: the interval judged n before the latest was missed. At most VIEW_RECENT_INTERVALS.
	 */
	uint64_t recent;
	double last;   /* the metric in the latest interval judged */
	bool violated; /* in that interval */
};

/* Totals since the kernel created the class. They fall only when it starts them again. */
struct view_counters {
	uint64_t arrivals, arrived_bytes, sent, sent_bytes, dropped;
	uint64_t drops[VIEW_DROP_CAUSES]; /* by view_drop_name() */
	uint64_t marks, threshold_marks;  /* by CoDel, and for passing ce_threshold */
	uint64_t collisions;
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
	uint32_t limit;		       /* packets */
	bool limit_auto;	       /* the limit follows the rate */
	uint64_t limit_bytes;	       /* 0 for none */
	double ceil_bps;	       /* 0 for none */
	struct pwfq_queueing queueing; /* in force; all zeros if the module has none */
	double rtt_s;		       /* of its senders, if the configuration gives it; else 0 */
	uint32_t queue_packets, active_flows;
	struct view_counters counters;
	size_t n_targets;
	struct view_target targets[PWFQ_MAX_TARGETS];
};

enum view_state {
	VIEW_STARTING, /* no window has been compared yet */
	VIEW_NO_TRAFFIC,
	VIEW_ACTIVE,
};

/* One pwfq qdisc, as of the latest snapshot. Router, device and handle together name it. */
struct view_instance {
	char router[VIEW_ROUTER_SIZE]; /* "" on this machine */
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

/* A device that should have a pwfq qdisc, and has none. */
struct view_missing {
	char router[VIEW_ROUTER_SIZE];
	char device[VIEW_NAME_SIZE];
};

/* Another machine. Its instances are in the view only while it is connected. */
struct view_router {
	char name[VIEW_ROUTER_SIZE];
	bool connected;
	uint64_t connections;
	double time_s;		      /* of its latest snapshot; NAN before the first */
	char error[VIEW_REASON_SIZE]; /* why it is not connected, or "" */
};

/* How the history is doing. */
struct view_store {
	bool on_disk, failing;
	double bytes, limit_bytes, written_bytes;
	uint64_t errors;
};

struct view {
	atomic_uint references;
	uint64_t sequence; /* rises with each view posted */
	enum view_source source;
	double time_s;	   /* of the latest snapshot; NAN before the first */
	double interval_s; /* the length of a window */
	struct view_health health;
	struct view_store store;
	size_t n_routers;
	struct view_router *routers;
	size_t n_missing;
	struct view_missing *missing;
	size_t n_instances;		 /* none means "no qdisc yet" */
	struct view_instance *instances; /* each router's, by device and then handle */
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
const char *view_link_name(enum view_link link);
const char *view_trust_name(enum view_trust trust);
const char *view_state_name(enum view_state state);
const char *view_source_name(enum view_source source);
const char *view_drop_name(size_t cause);
/* The upper edge of a bucket of wait_below: 2^(10 + bucket) ns, so 1 us to 69 s. */
double view_wait_bound_s(size_t bucket);

/* Whether it was missed in one of its last few intervals, or in over 5% of its recent ones. */
bool view_target_missed_lately(const struct view_target *target);
/* "eth0", or "shop/eth0" on the router shop. Returns @name. */
#define VIEW_DEVICE_SIZE (VIEW_ROUTER_SIZE + VIEW_NAME_SIZE)
const char *view_device_name(char name[VIEW_DEVICE_SIZE], const char *router, const char *device);
/* The most doubtful standing of a class, if any with enough packets; of equals, the busiest's. */
const struct view_whatif *view_window_whatif(const struct view_window *window);
/* The least share of a class's flows that was studied; 1 unless some were left out. */
double view_window_studied_share(const struct view_window *window);
/* Where the qdisc is, as tc names it: "root handle 1:". Returns @place. */
#define VIEW_PLACE_SIZE (4 * VIEW_NAME_SIZE)
const char *view_instance_place(char place[VIEW_PLACE_SIZE], const struct view_instance *instance);

/* Building views. Each _new returns zeros and one reference, or NULL when out of memory. */

struct view *view_new(size_t n_instances, size_t n_missing);
/* Replaces the board's view, taking over the caller's reference. Arrays are freed with free(). */
void view_post(struct view_board *board, struct view *view);
/* A copy of the classes of @instance, to free(). */
struct view_class *view_classes_copy(const struct view_instance *instance);
/* Gives @to its own classes, and its own reference to the window. False when out of memory. */
bool view_instance_copy(struct view_instance *to, const struct view_instance *from);
struct view_window *view_window_new(size_t n_classes);
struct view_window *view_window_ref(struct view_window *window);
void view_window_put(struct view_window *window);
/* A score has no references, and is to free(). */
struct view_score *view_score_new(size_t n_classes);
struct view_score *view_score_copy(const struct view_score *score);
/* Both accept NULL. */
struct excerpt *excerpt_ref(struct excerpt *excerpt);
void excerpt_put(struct excerpt *excerpt);

#endif
