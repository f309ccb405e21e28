/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Traces */

struct pwfq_packet {
	double time_s;
	uint32_t bytes;
	/* Arrivals just before this one went unrecorded, so the gap to it means nothing. */
	bool after_break;
};

/* What tells a packet's flow from the others, without an address or a port. */
struct pwfq_flow_tag {
	uint32_t flow;	   /* alike for the packets of one flow; 0 if it is not known */
	uint32_t sequence; /* TCP's, plus an arbitrary constant for each flow */
	uint16_t source_host, destination_host; /* alike for the packets of one host */
	uint8_t protocol;			/* IP's; 0 if it is not known */
	uint8_t tos;				/* the DSCP and ECN bits, as they arrived */
	uint8_t tcp_flags;
	uint8_t header_bytes; /* of the packet's bytes, those before the payload; 0 if not known */
};

/* Arrivals in time order, the first at time zero. Shared by counted reference, and read-only. */
struct pwfq_trace {
	struct pwfq_packet *packets;
	size_t n_packets;
	double duration_s; /* the time observed, at least that of the last packet */
	/* From a capture's start to the first packet picked from it. A replay waits so long. */
	double start_s;
	__extension__ union {
		uint64_t room[16];
		struct {
			struct pwfq_flow_tag *tags; /* one for each packet, or NULL */
		};
	};
};

enum pwfq_trace_times {
	PWFQ_TIMES_DETECT, /* by the header, or else by their pattern */
	PWFQ_TIMES_STAMPS,
	PWFQ_TIMES_GAPS, /* each is the time since the packet before */
};

enum pwfq_direction {
	PWFQ_EITHER_WAY,
	PWFQ_OUTBOUND,
	PWFQ_INBOUND,
};

struct pwfq_trace_options {
	const char *filter; /* captures: a BPF expression that packets must match */
	uint64_t dscp_mask; /* captures: bit n keeps code point n; 0 keeps all */
	double duration_s;  /* keep only this much from the start; 0 keeps all */
	enum pwfq_trace_times times;
	double unit_s;	/* text: the unit of times; 0 for the header's, or else seconds */
	uint32_t bytes; /* gives every packet this size; 0 keeps the file's */
	const char *time_column, *size_column; /* text: a heading, or a number from 1 */
	__extension__ union {
		uint64_t room[32];
		struct {
			/* Captures: a list of ADDRESS[/BITS] or Ethernet addresses. */
			const char *from, *to;
			const char *interface; /* captures: its name or number there */
			/* As the capture records it. In a table, inbound sizes are negative. */
			enum pwfq_direction direction;
			/* Off keeps GRO and TSO packets whole. The qdisc splits them by default. */
			enum pwfq_toggle split_gso;
			uint32_t mtu_bytes; /* what they are split to; 0 infers it */
			/*
			 * Whether @dscp_mask keeps ARP, neighbour discovery and PPP's control
			 * frames, which the qdisc serves first. Unset, their code point decides.
			 */
			enum pwfq_toggle control;
			/* "dscp=other": the caller takes out other classes' code points. */
			bool other_dscp;
			/* If no packet matches, warn and give a NULL trace, and do not fail. */
			bool may_be_empty;
		};
	};
};

/*
 * Sets an option as a scenario spells it: filter, dscp, duration, times, unit, size, time_column,
 * size_column, from, to, interface, direction, gso, mtu or control. @value must outlive @options.
 */
enum pwfq_status pwfq_trace_option(struct pwfq_context *ctx, struct pwfq_trace_options *options,
				   const char *key, const char *value);

/* Reads a capture or a table, compressed or not; "-" is standard input. @options may be NULL. */
enum pwfq_status pwfq_trace_read(struct pwfq_context *ctx, const char *path,
				 const struct pwfq_trace_options *options,
				 struct pwfq_trace **trace);
/* Copies @packets, shifted to start at zero. A @duration_s of 0 ends with the last packet. */
enum pwfq_status pwfq_trace_new(struct pwfq_context *ctx, const struct pwfq_packet *packets,
				size_t n_packets, double duration_s, struct pwfq_trace **trace);
/* The same, with a copy of each packet's tag. @tags may be NULL. */
enum pwfq_status pwfq_trace_new_tagged(struct pwfq_context *ctx, const struct pwfq_packet *packets,
				       const struct pwfq_flow_tag *tags, size_t n_packets,
				       double duration_s, struct pwfq_trace **trace);
/* The packets of @trace with these code points, on its clock; NULL if there are none. */
enum pwfq_status pwfq_trace_select(struct pwfq_context *ctx, const struct pwfq_trace *trace,
				   uint64_t dscp_mask, struct pwfq_trace **selected);
struct pwfq_trace *pwfq_trace_ref(struct pwfq_trace *trace);
void pwfq_trace_free(struct pwfq_trace *trace);

#define PWFQ_DSCP_POINTS 64
#define PWFQ_LOCALITY_POINTS 5

/* Which way a packet goes, as seen from the addresses on the near side of a link. */
enum pwfq_way {
	PWFQ_FROM_NEAR,
	PWFQ_TO_NEAR,
	PWFQ_ELSEWHERE, /* both ends are on one side, or it has no addresses */
	PWFQ_WAYS
};

/* A trace, and what else its file tells. */
struct pwfq_capture {
	struct pwfq_trace *trace;
	bool has_addresses; /* if not, only the trace is filled in */
	bool is_two_way;    /* the trace mixes a link's two directions */
	/* Of the trace's packets: those with a DSCP under MPLS labels, where no qdisc looks. */
	size_t labelled_packets;
	/* The near side, as the option `from` spells it: that option, or else a guess. */
	char near[PWFQ_MESSAGE_SIZE];
	/* Of the packets that match every option but from, to and dscp. What is not IP is at 0. */
	struct pwfq_volume {
		uint64_t packets, bytes;
	} volumes[PWFQ_WAYS][PWFQ_DSCP_POINTS];
	double duration_s; /* of those */
	/*
	 * Lin and Gerla's locality, of the trace: the busiest @pair_share of the pairs of hosts
	 * carry these shares of its packets and bytes. No pairs means that it is not known.
	 */
	size_t host_pairs;
	struct pwfq_locality {
		double pair_share, packet_share, byte_share;
	} locality[PWFQ_LOCALITY_POINTS];
	uint64_t room[32];
};

/* Whether the file is a capture or a table of packets, and so no scenario. False for a pipe. */
bool pwfq_file_is_capture(const char *path);
/* As pwfq_trace_read(). It leaves it to the caller to warn of two directions. */
enum pwfq_status pwfq_capture_read(struct pwfq_context *ctx, const char *path,
				   const struct pwfq_trace_options *options,
				   struct pwfq_capture **capture);
/*
 * Deals the trace out as the qdisc would: by @class_of each code point, and control frames to
 * @control_class. Classes count from 0. One that gets no packet has a NULL trace.
 */
enum pwfq_status pwfq_capture_classify(struct pwfq_context *ctx, const struct pwfq_capture *capture,
				       const uint8_t class_of[PWFQ_DSCP_POINTS],
				       size_t control_class, size_t n_classes,
				       struct pwfq_trace *traces[]);
void pwfq_capture_free(struct pwfq_capture *capture);

#define PWFQ_MAX_SCALES 32

/* What traffic looks like, before any model. A figure that cannot be estimated is NAN. */
struct pwfq_description {
	size_t packets;
	double duration_s, rate_pps, rate_bps;
	double size_mean, size_stddev, size_min, size_max;
	double gap_cv;		/* coefficient of variation of the gaps; 1 for Poisson */
	double hurst, hurst_ci; /* the estimate, and half of its 95% interval */
	size_t n_scales;
	struct pwfq_scale {
		double window_s;
		double dispersion;   /* variance over mean of packets in a window; 1 for Poisson */
		double peak_to_mean; /* of bytes in a window */
	} scales[PWFQ_MAX_SCALES];
	uint64_t room[64];
};

enum pwfq_status pwfq_describe(struct pwfq_context *ctx, const struct pwfq_trace *trace,
			       struct pwfq_description *description);
