/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Planning */

#define PWFQ_DEFAULT_SHARE 0.95
#define PWFQ_MAX_DECIDING 16
#define PWFQ_MAX_CURVE 32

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
	__extension__ union {
		uint64_t room[16];
		struct {
			/*
			 * The share of its intervals in which each target must be met. With 0, a
			 * plan over a period takes PWFQ_DEFAULT_SHARE, and any other plan judges
			 * the long run alone.
			 */
			double share;
			/*
			 * Bit n: class n is measured to miss a target as things
			 * stand, so the plan takes nothing from it, whatever the simulation finds.
			 */
			uint64_t missing;
			/* How many packets a trial may simulate; 0 for a default. */
			uint64_t most_packets;
		};
	};
};

/* A stretch of recorded traffic. */
struct pwfq_window {
	double start_s; /* on any one clock */
	double duration_s;
	double weight;	  /* how many windows like it it stands for; 0 means 1 */
	uint64_t packets; /* in all classes; roughly will do */
	uint64_t room[4];
};

/*
 * The traffic of an hour, a day or a week, or a weighted sample of it. A target is judged over each
 * of its intervals, or if it has none over each window. An interval longer than a window is made of
 * windows that follow on without a gap, so a sample should keep such runs whole.
 */
struct pwfq_period {
	const struct pwfq_window *windows; /* in time order */
	size_t n_windows;
	/*
	 * Adds the traffic of the @index-th window to the classes of @scenario, which come without
	 * sources: traces, and the senders learnt from them. Their times count from the window's
	 * start. It is called on the planner's thread, and once for a window as far as the
	 * context's memory limit allows. PWFQ_IO leaves the window out; any other failure ends the
	 * plan.
	 */
	enum pwfq_status (*load)(struct pwfq_context *ctx, void *user, size_t index,
				 struct pwfq_scenario *scenario);
	void *user;
	uint64_t room[16];
};

/* How one setting fares over a period, by simulation. Shares are weighted as the windows are. */
struct pwfq_outcome {
	size_t windows, windows_run; /* a long period is sampled */
	uint64_t packets;	     /* simulated at this setting */
	double share_wanted;
	double share_met; /* the least among the targets; NAN if none was judged */
	size_t n_targets;
	struct pwfq_target_outcome {
		size_t class_index;
		struct pwfq_target target;
		size_t intervals; /* judged; one in which the class is idle does not count */
		double share_met; /* NAN if there were none */
		uint64_t room[4];
	} * targets;
	/* The windows that miss a target, worst first. For a plan, also those that nearly do. */
	size_t n_deciding;
	struct pwfq_deciding_window {
		size_t index; /* among the period's */
		double start_s, duration_s, weight;
		size_t target; /* among @targets: the one that is hardest there */
		double value;  /* its figure over the window */
		bool met;
		double rate_needed_bps; /* for a plan of the rate: about the least; else NAN */
		uint64_t room[4];
	} deciding[PWFQ_MAX_DECIDING];
	/* For a plan of the rate or the load: the share met at other settings, which ascend. */
	size_t n_curve;
	struct pwfq_curve_point {
		double setting; /* bits a second, or the multiple of the traffic */
		double share_met;
	} curve[PWFQ_MAX_CURVE];
	uint64_t room[32];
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
	__extension__ union {
		uint64_t room[128];
		struct {
			struct pwfq_outcome *outcome; /* of a plan over a period; else NULL */
			/* The check's figures, where @result is the model's; else NULL. */
			struct pwfq_result *simulated;
			char checked[PWFQ_MESSAGE_SIZE]; /* what was simulated, for a person */
			bool corrected; /* the model's answer missed, and the search went on */
			bool held;	/* a cut was withheld from a class that is missing */
		};
	};
};

/* Searches for a setting that meets every target, and checks it by simulation. */
enum pwfq_status pwfq_plan(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			   const struct pwfq_plan_options *options, struct pwfq_plan **plan);
/*
 * The same over a period, by running its traffic through the scheduler. @scenario gives the present
 * settings and the targets; its sources are ignored, and the plan's scenario has none. The plan's
 * result holds the figures of the whole period.
 */
enum pwfq_status pwfq_plan_period(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				  const struct pwfq_period *period,
				  const struct pwfq_plan_options *options, struct pwfq_plan **plan);
void pwfq_plan_free(struct pwfq_plan *plan);

/*
 * A what-if over a period: how the settings of @scenario fare. It needs no target. Of @options,
 * which may be NULL, share and most_packets count.
 */
enum pwfq_status pwfq_simulate_period(struct pwfq_context *ctx,
				      const struct pwfq_scenario *scenario,
				      const struct pwfq_period *period,
				      const struct pwfq_plan_options *options,
				      struct pwfq_result **result, struct pwfq_outcome **outcome);
void pwfq_outcome_free(struct pwfq_outcome *outcome);
/* One JSON object, with the class names of @scenario, to free(); NULL when out of memory. */
char *pwfq_outcome_json(const struct pwfq_outcome *outcome, const struct pwfq_scenario *scenario);

/*
 * The tc command that gives @device the scenario's link and classes, quoted for a shell, to
 * free(); NULL when out of memory. With a @place such as "root handle 1:" it changes the qdisc
 * there, which keeps its DSCP map, filters and children. With NULL it sets up a new root qdisc.
 */
char *pwfq_scenario_tc(const struct pwfq_scenario *scenario, const char *device, const char *place);
/* The same change, which also takes away what only the @present settings have, as a ceiling. */
char *pwfq_scenario_tc_change(const struct pwfq_scenario *present,
			      const struct pwfq_scenario *scenario, const char *device,
			      const char *place);
/* One JSON object, with that command under "tc", to free(); NULL when out of memory. */
char *pwfq_plan_json(const struct pwfq_plan *plan, const char *device, const char *place);
