/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The simulated links. Each is a node that the qdisc's own code schedules and admits to. Packets
 * only move down the chain, so a node is brought up to date when a packet reaches it, and there is
 * no calendar of events.
 */
#ifndef PWFQ_SIM_NETWORK_H
#define PWFQ_SIM_NETWORK_H

#include "core/buffer.h"
#include "core/gate.h"
#include "core/rules.h"
#include "sim/channel.h"
#include "sim/pool.h"
#include "sim/record.h"
#include "sim/tally.h"

#define PWFQ_MAX_LINKS (PWFQ_MAX_DOWNSTREAM + 1)
/* The core counts nanoseconds in 64 bits. */
#define PWFQ_CORE_CLOCK_S 9e9

/* A period's height is the most packets present in it. */
struct pwfq_busy_periods {
	double since_s, height;
	uint64_t arrivals, found_busy;
	struct pwfq_samples busy, idle, heights;
};

struct pwfq_node_class {
	struct pwfq_fifo queue;
	struct pwfq_fq *flows; /* in its place, under flow queues or CoDel */
	struct pwfq_codel_params codel;
	bool by_destination; /* which of its hosts a packet counts for */
	double full_since_s; /* negative while it is below its own limits */
	size_t next_node;    /* on its path; 0 at the end */
	double left_s;	     /* under GPS: of its head packet, at the full rate */
	/* What a backlogged class sent here in this batch. */
	uint64_t sent;
	double sent_bytes;
};

struct pwfq_node {
	struct pwfq_network *network;
	const struct pwfq_link *link;
	double byte_s, charge_per_byte;
	bool is_bare;
	struct pwfq_channel channel;

	bool has_gate; /* for ceilings or shares */
	bool busy;
	bool is_paused; /* busy, but with every class held at its ceiling until free_s */
	uint64_t clock_ns;
	double free_s; /* when the packet on the wire ends; under GPS, the present */
	struct pwfq_sim_packet on_wire;
	uint64_t queued;     /* the classes with a packet in their queue */
	uint64_t backlogged; /* those that always have one */
	uint64_t starved;    /* those below a backlogged one */
	size_t n_levels;
	uint64_t levels[PWFQ_MAX_CLASSES]; /* the classes of each priority, best first */

	struct pwfq_sched sched;
	struct pwfq_gate gate;
	struct pwfq_buffer buffer;
	struct pwfq_node_class classes[PWFQ_MAX_CLASSES];
	struct pwfq_fifo inbound[PWFQ_MAX_LINKS]; /* on their way from each earlier node */
	struct pwfq_busy_periods *periods;	  /* NULL where nobody asks for them */
};

/* What becomes of the packets that have an owner. */
struct pwfq_listener {
	/* It leaves its last link at @now_s, and has waited @wait_s in all. */
	void (*delivered)(void *user, const struct pwfq_sim_packet *packet, double now_s,
			  double wait_s);
	void *user;
};

struct pwfq_network {
	const struct pwfq_scenario *scenario;
	struct pwfq_random random;
	size_t spare_bytes;  /* what the queues may still grow by */
	bool is_full;	     /* they needed more, and the run is void */
	bool is_out_of_time; /* the core's clock has run out, and the run is void */
	bool is_measuring;
	uint64_t packets; /* arrivals, and what backlogged classes sent */
	struct pwfq_sched_params params[PWFQ_MAX_CLASSES];
	uint8_t first_node[PWFQ_MAX_CLASSES];
	struct pwfq_busy_periods periods;
	struct pwfq_listener listener;
	struct pwfq_recorder *recorder; /* of the arrivals, or NULL */
	struct pwfq_pool pool;
	struct pwfq_class_tally tallies[PWFQ_MAX_CLASSES];
	size_t n_nodes;
	struct pwfq_node nodes[];
};

/* node.c */

/* Sends all that can start by @now_s. */
void pwfq_node_advance(struct pwfq_node *node, double now_s);
/* Advances to the packet's arrival, then queues or drops it. */
void pwfq_node_arrive(struct pwfq_node *node, const struct pwfq_sim_packet *packet);
/* Gives each backlogged class of an empty node its first packet. */
void pwfq_node_prime(struct pwfq_node *node);

/* network.c */

enum pwfq_status pwfq_network_new(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				  const struct pwfq_simulation_options *options,
				  struct pwfq_network **network);
void pwfq_network_free(struct pwfq_network *network);
/* Empties every queue, and sets the clock to zero. The tallies stay. */
void pwfq_network_restart(struct pwfq_network *network);
/* Measures from @now_s, as pwfq_class_tally_start() does, and stops. */
void pwfq_network_start_measuring(struct pwfq_network *network, unsigned int run, double now_s,
				  double end_s);
void pwfq_network_stop_measuring(struct pwfq_network *network, double now_s);
/* Fails if it has needed more memory or time than it may have. */
enum pwfq_status pwfq_network_check(struct pwfq_context *ctx, const struct pwfq_network *network);
void pwfq_network_advance(struct pwfq_network *network, double now_s);
/* The time of the next event while packets remain that can be sent, and otherwise infinity. */
double pwfq_network_next_s(const struct pwfq_network *network);
/* Ends a batch of every tally. */
void pwfq_network_end_batch(struct pwfq_network *network, double duration_s);
/* Adds the figures of the busy periods as details. */
void pwfq_network_report_periods(const struct pwfq_network *network,
				 struct pwfq_class_result *result);

/* Brings a packet to the first link of its path. @tag is needed only while it records. */
static inline void pwfq_network_enter(struct pwfq_network *network,
				      const struct pwfq_sim_packet *packet,
				      const struct pwfq_flow_tag *tag)
{
	struct pwfq_class_tally *tally = &network->tallies[packet->class_id];

	if (network->n_nodes > 1 || tally->n_series)
		pwfq_network_advance(network, packet->born_s);
	if (network->recorder && network->is_measuring &&
	    !pwfq_record(network->recorder, packet, tag, &network->spare_bytes))
		network->is_full = true;
	pwfq_count_arrival(tally, packet->born_s);
	pwfq_node_arrive(&network->nodes[network->first_node[packet->class_id]], packet);
	network->packets++;
}

#endif
