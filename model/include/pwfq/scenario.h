/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Scenarios */

#define PWFQ_MAX_SOURCES 8
#define PWFQ_MAX_PHASES 16
#define PWFQ_MAX_SIZES 64
#define PWFQ_MAX_TARGETS 8
#define PWFQ_MAX_DOWNSTREAM 15
#define PWFQ_HAP_MAX_TYPES 8

enum pwfq_source_kind {
	PWFQ_SOURCE_POISSON,
	PWFQ_SOURCE_CONSTANT,
	PWFQ_SOURCE_GE,
	PWFQ_SOURCE_MMPP,
	PWFQ_SOURCE_MAP,
	PWFQ_SOURCE_SELFSIMILAR,
	PWFQ_SOURCE_HAP,
	PWFQ_SOURCE_ONOFF,
	PWFQ_SOURCE_BLOCK,
	PWFQ_SOURCE_TRACE,
	PWFQ_SOURCE_FITTED,
	PWFQ_SOURCE_TCP,
	PWFQ_SOURCE_TRANSFERS,
};

/* Poisson batches of geometric size, whose gaps have squared coefficient of variation @scv. */
struct pwfq_ge {
	double rate_pps, scv;
};

/* A Markovian arrival process: d1 holds the rates with an arrival. For an MMPP it is diagonal. */
struct pwfq_map {
	size_t phases;
	double d0[PWFQ_MAX_PHASES][PWFQ_MAX_PHASES];
	double d1[PWFQ_MAX_PHASES][PWFQ_MAX_PHASES];
};

/* Poisson flows that last a Pareto time of shape 3 - 2 hurst and send Poisson packets. */
struct pwfq_selfsimilar {
	double flows_per_s, flow_pps, hurst, flow_min_s;
};

/* Users start applications, which send messages. Rates are per second; a bound of 0 is none. */
struct pwfq_hap {
	unsigned int levels; /* 3, or 2: one user who never leaves */
	double user_arrival, user_departure;
	unsigned int max_users, max_apps;
	size_t n_apps;
	struct pwfq_hap_app {
		unsigned int types; /* how many application types have these rates */
		double arrival, departure;
		double message_rate; /* of one running application, over all its message types */
		unsigned int message_types; /* how many share that rate; 0 means 1 */
	} apps[PWFQ_HAP_MAX_TYPES];
	/* Client-server: the chance that a request is answered, and that a response is followed. */
	double p_response, p_request;
	double turnaround_s; /* mean of the exponential time to such a message; 0 is at once */
};

/* @count independent sources, each sending evenly at @peak_bps while on. */
struct pwfq_onoff {
	double peak_bps, on_mean_s, off_mean_s;
	double on_shape, off_shape; /* Pareto shape above 1, or 0 for an exponential period */
	unsigned int count;
};

/* Poisson requests, each for a block sent as frames @gap_s apart. It brings its own sizes. */
struct pwfq_block {
	double blocks_per_s, gap_s;
	uint32_t block_bytes, frame_bytes;
};

enum pwfq_congestion {
	PWFQ_CUBIC,
	PWFQ_RENO,
	PWFQ_BBR,
};

/* A sender that reacts to loss, marks and delay, as TCP and QUIC do. */
struct pwfq_sender {
	enum pwfq_congestion congestion;
	bool ecn;
	double rtt_s;	       /* the whole round trip but for the wait at this link */
	double max_bps;	       /* what it cannot exceed elsewhere, in payload; 0 for no bound */
	uint32_t packet_bytes; /* of a full packet, headers included; 0 means 1514 */
	uint32_t header_bytes; /* of those, what is not payload; 0 means 66 */
	uint64_t room[8];
};

enum pwfq_flow_law {
	PWFQ_FLOW_LOGNORMAL,
	PWFQ_FLOW_PARETO,
	PWFQ_FLOW_EXP,
	PWFQ_FLOW_FIXED,
};

/* Long flows that never end, and short flows that start at Poisson instants. */
struct pwfq_tcp {
	struct pwfq_sender sender;
	unsigned int long_flows;
	double flows_per_s;
	enum pwfq_flow_law law; /* of a short flow's payload */
	double mean_bytes;
	double shape; /* lognormal: the standard deviation of the logarithm; Pareto: above 1 */
};

/* One flow of a list. It ends when its payload is delivered, or it has lasted @duration_s. */
struct pwfq_transfer {
	double start_s;	   /* below zero if it was under way when the list begins */
	double bytes;	   /* may be INFINITY */
	double duration_s; /* 0 for no such end */
	uint16_t source_host, destination_host;
	struct pwfq_sender sender;
};

/* Flows in the order of their starts. Shared by counted reference, and read-only. */
struct pwfq_transfers {
	struct pwfq_transfer *transfers;
	size_t n_transfers;
	double duration_s; /* the time observed */
	uint64_t room[8];
};

/* Copies @transfers, and sorts the copy by start. */
enum pwfq_status pwfq_transfers_new(struct pwfq_context *ctx, const struct pwfq_transfer *transfers,
				    size_t n_transfers, double duration_s,
				    struct pwfq_transfers **list);
struct pwfq_transfers *pwfq_transfers_ref(struct pwfq_transfers *list);
void pwfq_transfers_free(struct pwfq_transfers *list);
/* The file of pwfq-scenario(5), gzipped or not; "-" is standard input. */
enum pwfq_status pwfq_transfers_read(struct pwfq_context *ctx, const char *path,
				     struct pwfq_transfers **list);
/* The same from memory. @origin names the text in messages. */
enum pwfq_status pwfq_transfers_parse(struct pwfq_context *ctx, const char *text, size_t length,
				      const char *origin, struct pwfq_transfers **list);
/* The text of that file, to free(); NULL when out of memory. */
char *pwfq_transfers_text(const struct pwfq_transfers *list);

struct pwfq_source {
	enum pwfq_source_kind kind;
	/*
	 * Multiplies the load by running the source's clock this much faster; 0 means 1. Senders
	 * that react keep their round trips: flows start more often, and endless ones multiply.
	 */
	double scale;
	union {
		double rate_pps; /* Poisson, constant */
		struct pwfq_ge ge;
		struct pwfq_map map; /* MMPP, MAP */
		struct pwfq_selfsimilar selfsimilar;
		struct pwfq_hap hap;
		struct pwfq_onoff onoff;
		struct pwfq_block block;
		struct pwfq_trace *trace;
		struct pwfq_fitted *fitted;
		struct pwfq_tcp tcp;
		struct pwfq_transfers *transfers;
	};
	__extension__ union {
		uint64_t room[16];
		struct {
			/* constant: so many such streams, out of step; 0 means 1. */
			unsigned int count;
			/* Sources of one number share a host; 0 is one of its own. */
			unsigned int host;
		};
	};
};

/* Writes the `arrivals` value of a source of any kind that needs no file. */
void pwfq_source_format(const struct pwfq_source *source, char line[PWFQ_MESSAGE_SIZE]);

enum pwfq_size_kind {
	PWFQ_SIZE_NONE, /* every source of the class brings its own */
	PWFQ_SIZE_MIX,	/* bytes[i] with chance share[i]; a fixed size is a mix of one */
	PWFQ_SIZE_EXP,	/* exponential of mean bytes[i] with chance share[i] */
	/* A sum of exponential stages of mean bytes[i], which ends after stage i with share[i]. */
	PWFQ_SIZE_COXIAN,
};

struct pwfq_size {
	enum pwfq_size_kind kind;
	size_t n;
	double bytes[PWFQ_MAX_SIZES];
	double share[PWFQ_MAX_SIZES]; /* sums to 1 */
	uint64_t room[16];
};

enum pwfq_metric {
	PWFQ_WAIT_MEAN,
	PWFQ_WAIT_P50,
	PWFQ_WAIT_P99,
	PWFQ_WAIT_STDDEV,
	PWFQ_SOJOURN_MEAN,
	PWFQ_LOSS,
	PWFQ_MARKED,
	PWFQ_COMPLETION_MEAN,
	PWFQ_COMPLETION_P99,
	PWFQ_GOODPUT,
};

/* Met while the metric is below the bound, or for goodput above it. */
struct pwfq_target {
	enum pwfq_metric metric;
	double bound;
	double interval_s; /* judged over each interval this long; 0 for the long run */
};

enum pwfq_isolation {
	PWFQ_ISOLATE_UNSET,
	PWFQ_ISOLATE_NONE,	   /* flowblind: one queue */
	PWFQ_ISOLATE_FLOWS,	   /* flows: a queue for each flow */
	PWFQ_ISOLATE_SOURCES,	   /* dual-srchost: and equal shares for source hosts */
	PWFQ_ISOLATE_DESTINATIONS, /* dual-dsthost */
};

/*
 * How the packets within a class are queued. What a class leaves at zero it takes from the link,
 * and what that leaves at zero follows @sqm.
 */
struct pwfq_queueing {
	enum pwfq_toggle sqm, codel, ecn;
	enum pwfq_isolation isolation;
	double codel_target_s, codel_interval_s, ce_threshold_s;
	double share; /* of the link, up to which a strict class keeps its priority */
	uint32_t quantum_bytes;
	uint64_t room[16];
};

struct pwfq_class {
	char name[PWFQ_NAME_SIZE];
	unsigned int prio; /* lower is served first */
	double weight;
	uint32_t limit;	      /* packets; 0 for none */
	uint64_t limit_bytes; /* 0 for none */
	int dscp;	      /* the code point that generated traffic carries */
	/* Always has a packet waiting, like a TCP download. Only its throughput is predicted. */
	bool backlogged;
	uint32_t path;	  /* bit n: crosses the nth link of the chain; 0 for all of them */
	size_t n_sources; /* none is an idle class */
	struct pwfq_source *sources;
	struct pwfq_size size;
	size_t n_targets;
	struct pwfq_target targets[PWFQ_MAX_TARGETS];
	__extension__ union {
		uint64_t room[64];
		struct {
			struct pwfq_queueing queueing;
			double ceil_bps;   /* the most that it may send; 0 for no ceiling */
			double ceil_share; /* or the same as a share of the link's rate */
			/* As the qdisc's `auto`: pwfq_class_limit() takes the place of @limit. */
			bool limit_follows_rate;
			/* Bit n: the qdisc sends code point n here; 0 if none is stated. */
			uint64_t dscp_mask;
			bool is_default; /* it gets every code point that no other class has */
		};
	};
};

enum pwfq_fair {
	PWFQ_FAIR_WF2Q,
	PWFQ_FAIR_GPS,
	PWFQ_FAIR_RANDOM,
	PWFQ_FAIR_FIFO /* the classes of one priority are served in the order of arrival */
};
enum pwfq_count {
	PWFQ_COUNT_WAITING,
	PWFQ_COUNT_SYSTEM
};
enum pwfq_link_overflow {
	PWFQ_LINK_DROP_TAIL,
	PWFQ_LINK_DROP_LONGEST
};
enum pwfq_link_framing {
	PWFQ_LINK_PLAIN,
	PWFQ_LINK_ATM,
	PWFQ_LINK_PTM
};

struct pwfq_link {
	char name[PWFQ_NAME_SIZE]; /* in a chain; may be empty */
	double rate_bps;
	uint32_t limit;	      /* packets, shared by all classes; 0 for none */
	uint64_t limit_bytes; /* likewise */
	enum pwfq_link_overflow overflow;
	enum pwfq_count count;
	enum pwfq_fair fair;
	int overhead_bytes;
	uint32_t mpu_bytes;
	enum pwfq_link_framing framing;
	/* A fading channel works in each frame with this chance. A @frame_s of 0 never fades. */
	double p_working, frame_s;
	double propagation_s; /* to the next link of a chain */
	__extension__ union {
		uint64_t room[64];
		struct {
			struct pwfq_queueing queueing;
		};
	};
};

/* Owns its classes' sources, and one reference to each of their traces, models and lists. */
struct pwfq_scenario {
	struct pwfq_link link;
	size_t n_classes;
	struct pwfq_class classes[PWFQ_MAX_CLASSES];
	size_t n_downstream; /* the links that follow the first in a chain */
	struct pwfq_link downstream[PWFQ_MAX_DOWNSTREAM];
	uint64_t room[32];
};

/* An empty scenario, or NULL when out of memory. */
struct pwfq_scenario *pwfq_scenario_new(void);
/* Appends an idle class of weight 1 with no limit; NULL when the scenario is full. */
struct pwfq_class *pwfq_scenario_add_class(struct pwfq_scenario *scenario, const char *name);
/* Appends a copy of @source, with a reference of its own to a trace, model or list. */
enum pwfq_status pwfq_class_add_source(struct pwfq_context *ctx, struct pwfq_class *cls,
				       const struct pwfq_source *source);
void pwfq_class_clear_sources(struct pwfq_class *cls);
struct pwfq_scenario *pwfq_scenario_copy(const struct pwfq_scenario *scenario);
void pwfq_scenario_free(struct pwfq_scenario *scenario);

enum pwfq_status pwfq_scenario_read(struct pwfq_context *ctx, const char *path,
				    struct pwfq_scenario **scenario);
/* @origin names the text in messages. Paths start at @folder; with NULL no file is opened. */
enum pwfq_status pwfq_scenario_parse(struct pwfq_context *ctx, const char *text, size_t length,
				     const char *origin, const char *folder,
				     struct pwfq_scenario **scenario);
/* Checks every range. Solvers and the simulator do so themselves. */
enum pwfq_status pwfq_scenario_check(struct pwfq_context *ctx,
				     const struct pwfq_scenario *scenario);
/*
 * Changes one parameter, named as in the file: "link.rate", "voice.limit", "voice.size",
 * "voice.arrivals.rate". "voice.load" and "load" multiply traffic, and "link.load" scales it to
 * that share of the link's capacity. "class.voice.limit" is a class's whatever its name, as
 * "link.1.limit" is the link's. It never opens a file, and a refusal changes nothing.
 */
enum pwfq_status pwfq_scenario_set(struct pwfq_context *ctx, struct pwfq_scenario *scenario,
				   const char *parameter, const char *value);
/* Reads @value as that parameter's number, in bit/s, seconds, bytes or plain. */
enum pwfq_status pwfq_scenario_number(struct pwfq_context *ctx,
				      const struct pwfq_scenario *scenario, const char *parameter,
				      const char *value, double *number);

/* Whether it has senders that react. What those send depends on the link, and is no given. */
bool pwfq_class_reacts(const struct pwfq_class *cls);
/* Mean packets a second, and bits a second on the wire of @link. Endless flows count for none. */
double pwfq_class_rate_pps(const struct pwfq_class *cls);
double pwfq_class_rate_bps(const struct pwfq_class *cls, const struct pwfq_link *link);
/*
 * What @cls has on @link once the link's settings and the defaults are applied. No toggle is left
 * unset. A @share of 1 never yields, and a @ce_threshold_s of 0 marks nothing. The share that sqm
 * gives is that of one or two strict classes; pwfq_class_share() allows for the other classes.
 */
struct pwfq_queueing pwfq_class_queueing(const struct pwfq_class *cls,
					 const struct pwfq_link *link);
double pwfq_class_share(const struct pwfq_scenario *scenario, const struct pwfq_class *cls,
			const struct pwfq_link *link);
/* Its limit in packets and its ceiling there, however they are given; 0 for none. */
uint32_t pwfq_class_limit(const struct pwfq_class *cls, const struct pwfq_link *link);
double pwfq_class_ceil_bps(const struct pwfq_class *cls, const struct pwfq_link *link);

/* Fits one of the parametric kinds of source. @line receives its `arrivals` value. */
enum pwfq_status pwfq_fit_source(struct pwfq_context *ctx, const struct pwfq_trace *trace,
				 const char *kind, struct pwfq_source *source,
				 char line[PWFQ_MESSAGE_SIZE]);
/* The sizes of a trace as a mix of at most @max sizes with the same mean. */
enum pwfq_status pwfq_fit_sizes(struct pwfq_context *ctx, const struct pwfq_trace *trace,
				size_t max, struct pwfq_size *size);

/* Appends the targets of a line such as "p99 < 5ms, loss < 0.1% per 1min". */
enum pwfq_status pwfq_parse_targets(struct pwfq_context *ctx, const char *text,
				    struct pwfq_target targets[PWFQ_MAX_TARGETS], size_t *n);

/* Generating a class's packets */

struct pwfq_generator;

/* Starts in the stationary state. @cls must outlive the generator, and must not react. */
enum pwfq_status pwfq_generator_new(struct pwfq_context *ctx, const struct pwfq_class *cls,
				    uint64_t seed, struct pwfq_generator **generator);
/* The next packet in time order; false once every source has ended, as a trace does. */
bool pwfq_generator_next(struct pwfq_generator *generator, struct pwfq_packet *packet);
void pwfq_generator_free(struct pwfq_generator *generator);
