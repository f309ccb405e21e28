// SPDX-License-Identifier: GPL-2.0-or-later
/* Replays arrivals through the scheduler, with one queue and one packet limit for each class. */
#include <math.h>
#include <stdlib.h>

#include "core/sched.h"
#include "learn/waits.h"
#include "scenario/keys.h"
#include "source/size.h"
#include "source/tcp.h"

struct queue {
	const struct pwfq_trace *trace;
	float *wait_s;
	size_t head, next;
	uint32_t backlog, length, limit;
};

struct server {
	const struct pwfq_link *link;
	struct pwfq_sched sched;
	struct queue queues[PWFQ_MAX_CLASSES];
	double free_s;
	uint64_t waiting;
};

static double arrived_s(const struct queue *queue, size_t index)
{
	return queue->trace->start_s + queue->trace->packets[index].time_s;
}

static uint32_t head_bytes(const struct server *server, struct queue *queue)
{
	if (!queue->length)
		return 0;
	while (!queue->backlog && isnan(queue->wait_s[queue->head]))
		queue->head++;
	return fmin(fmax(pwfq_wire_bytes(server->link,
					 queue->backlog ? PWFQ_TCP_PACKET_BYTES :
							  queue->trace->packets[queue->head].bytes),
			 1),
		    PWFQ_CORE_MAX_LEN);
}

static void serve(struct server *server, double until_s)
{
	while (server->waiting && server->free_s <= until_s) {
		uint32_t id = pwfq_sched_pick(&server->sched);
		struct queue *queue = &server->queues[id];
		uint32_t bytes = head_bytes(server, queue);

		if (queue->backlog) {
			queue->backlog--;
		} else {
			queue->wait_s[queue->head] = server->free_s - arrived_s(queue, queue->head);
			queue->head++;
		}
		queue->length--;
		server->waiting--;
		server->free_s += 8.0 * bytes / server->link->rate_bps;
		pwfq_sched_sent(&server->sched, id, bytes, head_bytes(server, queue));
	}
}

static void arrive(struct server *server, uint32_t id, double now_s)
{
	struct queue *queue = &server->queues[id];
	bool is_full;

	serve(server, now_s);
	server->free_s = fmax(server->free_s, now_s);
	is_full = queue->limit && queue->length >= queue->limit;
	queue->wait_s[queue->next++] = is_full ? NAN : 0;
	server->waiting += !is_full;
	if (!is_full && !queue->length++)
		pwfq_sched_activate(&server->sched, id, head_bytes(server, queue));
}

enum pwfq_status pwfq_replay_waits(struct pwfq_context *ctx, const struct pwfq_scenario *settings,
				   struct pwfq_trace *const traces[], const uint32_t backlog[],
				   float *waits_s[])
{
	struct server *server = calloc(1, sizeof(*server));
	struct pwfq_sched_params params[PWFQ_MAX_CLASSES];
	uint32_t weights[PWFQ_MAX_CLASSES];

	if (!server)
		return pwfq_no_memory(ctx);
	server->link = &settings->link;
	pwfq_whole_weights(settings, weights);
	for (size_t id = 0; id < settings->n_classes; id++)
		params[id] = (struct pwfq_sched_params){ settings->classes[id].prio, weights[id] };
	pwfq_sched_init(&server->sched, params, settings->n_classes);
	for (uint32_t id = 0; id < settings->n_classes; id++) {
		struct queue *queue = &server->queues[id];

		*queue = (struct queue){
			traces[id], waits_s[id], .backlog = backlog[id], .length = backlog[id],
			.limit = pwfq_class_limit(&settings->classes[id], server->link)
		};
		server->waiting += backlog[id];
		if (backlog[id])
			pwfq_sched_activate(&server->sched, id, head_bytes(server, queue));
	}
	for (;;) {
		double first_s = INFINITY;
		uint32_t first = 0;

		for (uint32_t id = 0; id < settings->n_classes; id++) {
			const struct queue *queue = &server->queues[id];

			if (queue->trace && queue->next < queue->trace->n_packets &&
			    arrived_s(queue, queue->next) < first_s) {
				first_s = arrived_s(queue, queue->next);
				first = id;
			}
		}
		if (isinf(first_s))
			break;
		arrive(server, first, first_s);
	}
	serve(server, INFINITY);
	free(server);
	return PWFQ_OK;
}
