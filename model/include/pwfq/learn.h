/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Learning the senders from their arrivals */
#ifndef PWFQ_LEARN_H
#define PWFQ_LEARN_H

#define PWFQ_CONGESTIONS 3

enum pwfq_certainty {
	PWFQ_ASSUMED, /* the arrivals say nothing of it, so the most common value stands */
	PWFQ_LIKELY,  /* the evidence is thin, indirect or mixed */
	PWFQ_SURE,
	PWFQ_GIVEN, /* by the caller */
};

struct pwfq_learn_options {
	/*
	 * The link and the classes that the arrivals met, or NULL if they are not known. Its
	 * sources are ignored: the queue is reconstructed from the arrivals.
	 */
	const struct pwfq_scenario *settings;
	double rtt_s[PWFQ_MAX_CLASSES]; /* each class's round trip if it is known, or else 0 */
	/* Past so many packets in all, only a sample of the flows is studied; 0 means a million. */
	size_t most_packets;
	uint64_t room[32];
};

/* What sends into one class. Shared by counted reference, and read-only. */
struct pwfq_senders {
	/* False if the arrivals do not tell flows apart. All of them are then in @open_loop. */
	bool known;
	size_t flows, reacting_flows;
	/* Of those that react: the ones that outlast the window, and those held back elsewhere. */
	size_t long_flows, limited_flows;
	double reacting_share; /* of the class's bytes */
	double studied_share;  /* of its flows; below 1 if the others took after a sample */

	/* Over the reacting flows, weighted by their bytes; NAN if there are none. */
	double rtt_s, rtt_low_s, rtt_high_s; /* the median, and the 10th and 90th percentiles */
	double congestion_share[PWFQ_CONGESTIONS];
	double ecn_share;
	struct pwfq_senders_certainty {
		enum pwfq_certainty reacts, rtt, congestion;
		uint64_t room[4];
	} certainty;
	char note[PWFQ_MESSAGE_SIZE]; /* all of this in a few sentences, for a person */

	struct pwfq_transfers *transfers; /* the reacting flows, or NULL if there are none */
	struct pwfq_tcp law;		  /* the same in short: one sender, and a law of sizes */
	struct pwfq_trace *open_loop;	  /* the other packets, or NULL if there are none */
	uint64_t room[32];
};

/*
 * Fills @senders[i] from @traces[i], the arrivals of class i in one window. A NULL trace is an idle
 * class, and gets senders with no flows. Each trace's start_s is the time from the window's start
 * to its first packet, and what is returned keeps to that clock. @options may be NULL.
 */
enum pwfq_status pwfq_learn(struct pwfq_context *ctx, struct pwfq_trace *const traces[],
			    size_t n_classes, const struct pwfq_learn_options *options,
			    struct pwfq_senders *senders[]);
struct pwfq_senders *pwfq_senders_ref(struct pwfq_senders *senders);
void pwfq_senders_free(struct pwfq_senders *senders);

/* Appends the reacting flows, if any. The caller adds open_loop, as a trace or as a model of it. */
enum pwfq_status pwfq_class_add_senders(struct pwfq_context *ctx, struct pwfq_class *cls,
					const struct pwfq_senders *senders);

/* One JSON object, to free(); NULL when out of memory. */
char *pwfq_senders_json(const struct pwfq_senders *senders);
const char *pwfq_certainty_name(enum pwfq_certainty certainty);

#endif
