/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Planning */

enum pwfq_find {
	PWFQ_FIND_RATE,	   /* the least rate */
	PWFQ_FIND_WEIGHTS, /* weights, as near the present ones as will do */
	PWFQ_FIND_LIMITS,  /* the least limits for loss, lowered where wait needs it */
	PWFQ_FIND_LOAD,	   /* the most traffic */
};

/* "rate", "weights", "limits" or "load"; NULL past the last. */
const char *pwfq_find_name(enum pwfq_find find);

struct pwfq_plan_options {
	enum pwfq_find find;
	const char *method; /* as for pwfq_predict() */
	const char *grow;   /* for load: the one class that grows, or NULL for all */
	uint64_t room[16];
};

struct pwfq_plan {
	enum pwfq_find find;
	bool feasible; /* if not, the plan is the nearest that can be had */
	bool replayed; /* the answer was checked, and corrected, by replaying the traces */
	char reason[PWFQ_MESSAGE_SIZE]; /* the target that decides the answer, or that resists */
	double load_factor;		/* for load: the multiple of today's traffic; else NAN */
	double users; /* for the load of a HAP source: its mean number of users; else NAN */
	struct pwfq_scenario *scenario; /* with the answer applied */
	struct pwfq_result *result;	/* of that scenario */
	uint64_t room[128];
};

/* Searches for a setting that meets every target, each taken over the long run. */
enum pwfq_status pwfq_plan(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			   const struct pwfq_plan_options *options, struct pwfq_plan **plan);
void pwfq_plan_free(struct pwfq_plan *plan);

/*
 * The tc command that gives @device the scenario's link and classes, quoted for a shell, to
 * free(); NULL when out of memory. With a @place such as "root handle 1:" it changes the qdisc
 * there, which keeps its DSCP map, filters and children. With NULL it sets up a new root qdisc.
 */
char *pwfq_scenario_tc(const struct pwfq_scenario *scenario, const char *device, const char *place);
/* One JSON object, with that command under "tc", to free(); NULL when out of memory. */
char *pwfq_plan_json(const struct pwfq_plan *plan, const char *device, const char *place);
