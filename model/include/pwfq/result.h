/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Predicting and simulating */

#define PWFQ_MAX_TAIL 64
#define PWFQ_MAX_DETAILS 16

enum pwfq_accuracy {
	PWFQ_EXACT, /* the scenario itself is solved, to rounding */
	PWFQ_APPROXIMATION,
	PWFQ_ASYMPTOTE,
	PWFQ_SIMULATION,
};

/*
 * Wait runs from arrival to the start of transmission, and sojourn adds the transmission; both
 * are over packets that were sent. A figure that the method cannot give is NAN.
 */
struct pwfq_figures {
	double loss; /* over the class's own arrivals */
	double throughput_pps, throughput_bps;
	double wait_mean, wait_p50, wait_p99, wait_stddev;
	double sojourn_mean;
	double queue_mean; /* waiting packets, averaged over time */
	__extension__ union {
		uint64_t room[15];
		struct {
			double marked; /* the share of sent packets that got an ECN mark here */
			double goodput_bps; /* payload that reacting senders delivered, each byte
					       once */
			/* Of their short flows: from the first data sent until the last is
			 * acknowledged. */
			double completion_mean, completion_p99;
		};
	};
};

/* Figures that are all NAN. */
struct pwfq_figures pwfq_no_figures(void);

struct pwfq_class_result {
	char name[PWFQ_NAME_SIZE];
	struct pwfq_figures value;
	struct pwfq_figures ci; /* of a simulation: half of each 95% confidence interval */
	size_t n_tail;
	struct pwfq_tail_point {
		double wait_s; /* ascending */
		double p_longer;
	} tail[PWFQ_MAX_TAIL];
	size_t n_details; /* figures peculiar to the method */
	struct pwfq_detail {
		const char *name; /* a string constant */
		double value;
	} details[PWFQ_MAX_DETAILS];
	__extension__ union {
		uint64_t room[128];
		struct {
			/* Of an approximation: about nine true values in ten lie between these. */
			struct pwfq_figures low, high;
			/* If not 0, the method can tell only that the loss is under this. */
			double loss_under;
		};
	};
};

struct pwfq_result {
	const char *method; /* a string constant */
	enum pwfq_accuracy accuracy;
	char note[PWFQ_MESSAGE_SIZE]; /* what was approximated, and other cautions */
	double load;		      /* offered, as a share of the link's capacity */
	uint64_t states;	      /* of the model solved, or 0 */
	uint64_t packets;	      /* simulated, or 0 */
	double residual;	      /* of the equations solved, or NAN */
	uint64_t room[32];
	size_t n_classes;
	struct pwfq_class_result classes[];
};

/* Solves @scenario numerically. With a NULL @method, the most accurate one that fits is used. */
enum pwfq_status pwfq_predict(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			      const char *method, struct pwfq_result **result);
/* The name of the @index-th method and a line about it; NULL past the last. */
const char *pwfq_method(size_t index, const char **summary);

/* What one class did in one interval of a simulation. A packet counts when it leaves or is lost. */
struct pwfq_interval {
	size_t class_index;
	unsigned int run;	    /* from 0, where a simulation has several */
	double start_s, duration_s; /* on the clock of its traces, or else from the warm-up's end */
	uint64_t arrivals, completions;
	uint64_t queue_end, queue_max; /* waiting packets: at its end, and at most */
	struct pwfq_figures value;
	/* Where the interval is a target's, and otherwise NULL. @value then has no percentiles. */
	const struct pwfq_target *target;
	double samples; /* what its figure is over: packets, flows or seconds; 0 if idle */
	double beyond;	/* the waits or completion times among them that reached its bound */
	bool violated;
	uint64_t room[16];
};

struct pwfq_simulation_options {
	uint64_t seed;
	/* The run ends at whichever of these is set, or with its traces; else at a default. */
	uint64_t packets;
	double duration_s;
	__extension__ union {
		uint64_t room[16];
		struct {
			/*
			 * Traces and lists of flows that meet senders which react are replayed
			 * so many times, up to 20. With 0, as often as is quick.
			 */
			unsigned int runs;
			bool skip_confidence; /* gives no `ci`, which makes a short run quicker */
			/*
			 * Told of each class in each @interval_s, or if that is 0 in each interval
			 * of its targets. In a replay, the last lasts until the queues are empty.
			 */
			void (*on_interval)(void *user, const struct pwfq_interval *interval);
			void *user;
			double interval_s;
			/*
			 * If not NULL, entry i gets what arrived at class i in the first run, as
			 * a tagged trace to free, or NULL if nothing did.
			 */
			struct pwfq_trace **arrivals;
		};
	};
};

/* Runs the qdisc's own scheduler on @scenario; a trace is replayed once. @options may be NULL. */
enum pwfq_status pwfq_simulate(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
			       const struct pwfq_simulation_options *options,
			       struct pwfq_result **result);

/*
 * Half of the 95% confidence interval of @value, a mean over @n batches that have these @values
 * and count by these @weights; NAN if fewer than two have any weight. With @correlated it allows
 * for neighbouring batches being alike.
 */
double pwfq_batch_interval(double value, const double *values, const double *weights, size_t n,
			   bool correlated);

void pwfq_result_free(struct pwfq_result *result);
/* One JSON object, to free(); NULL when out of memory. */
char *pwfq_result_json(const struct pwfq_result *result);
const char *pwfq_accuracy_name(enum pwfq_accuracy accuracy);
/* The JSON key of a metric, and its value among @figures. */
const char *pwfq_metric_name(enum pwfq_metric metric);
double pwfq_metric_value(const struct pwfq_figures *figures, enum pwfq_metric metric);
/* How much of what @target allows @value uses up. It is met below 1; NAN gives NAN. */
double pwfq_target_usage(const struct pwfq_target *target, double value);
