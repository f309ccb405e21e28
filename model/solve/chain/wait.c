// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The distribution of a class's wait, from the chain that follows one tagged packet.
 *
 * Its state is a node, which is a state of the queues, and the number of packets ahead in the
 * tagged packet's own. A node's moves are the same for every such place, so each node holds a
 * vector over places, and a move that serves the class shifts it by one. A push-out leads to a
 * node with a shorter vector, so that the last place falls off the end.
 *
 * Unless a shared limit binds, neither the packets behind nor the worse priorities affect the wait,
 * and nodes leave them out. Nodes are only expanded once the packet can be in them.
 *
 * Time advances by uniformisation. Under fluid sharing, wait is sojourn less the packet's time at
 * full rate: at the head of its queue with a share f of the link, it waits 1 - f seconds each
 * second. Its moves there are that much faster, and instant when it has the link to itself.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "numeric/simd.h"
#include "numeric/tail.h"
#include "solve/chain/steady.h"

#define STAGE "following a packet"
#define MAX_NODES 50000
#define MAX_CELLS (4 << 20)
#define MAX_EDGES (4 << 20)
#define MAX_STEPS (4 << 20)
#define FIRST_STEPS 1024
/* In multiplications, which come to a few seconds; a move costs as much as MOVE_WORK of them. */
#define MAX_WORK 1e10
#define MOVE_WORK 16
#define PROGRESS_WORK 1e8
/* Stepping ends when only this share of the packets still waits. */
#define LAST_SHARE 1e-9
/* A shared limit does not bind if no class loses more than this to it. */
#define RARE_LOSS 1e-10
/* Up to this loss, nodes may be reduced anyway if they are too many. */
#define SMALL_LOSS 1e-4

struct edge {
	uint32_t node;
	bool served;
	double chance; /* in one step */
};

struct node {
	uint32_t slot;
	uint32_t cell, width; /* of its vector */
	uint32_t live[2];     /* the vector is zero from there on */
	uint32_t edge, edges; /* none until it is expanded */
	double leave;	      /* the sum of its edges' chances */
	double head_pace;     /* how much faster they are in the first place */
};

struct tagged {
	struct chain_model view;
	int queue;
	bool reduced; /* nodes leave out what is behind the packet */
	uint32_t places;
	double steps_per_s;
	struct chain_move *moves;
	uint32_t *node_of; /* one more than each slot's node */
	struct node *nodes;
	struct edge *edges;
	double *mass[2]; /* shares of the admitted packets, before and after a step */
	double *sent;	 /* in each step */
	uint32_t n_nodes, n_edges, n_cells, n_steps, step_room;
	double work;
	bool too_large;
};

static void set_view(struct tagged *t, const struct chain_model *m)
{
	t->view = *m;
	if (!t->reduced)
		return;
	t->view.backlogged |= 1ULL << t->queue;
	for (int k = 0; k < m->n_queues; k++)
		if (k == t->queue || m->queues[k].cls->prio > m->queues[t->queue].cls->prio)
			t->view.muted |= 1ULL << k;
}

/* Forgets what cannot affect the wait. */
static uint32_t project(const struct tagged *t, uint32_t slot)
{
	const struct chain_model *m = &t->view;
	struct chain_state s;

	if (!m->muted)
		return slot;
	pwfq_chain_state(m, slot, &s);
	for (int k = 0; k < m->n_queues; k++)
		if (chain_has(m->muted, k))
			s.length[k] = 0;
	for (const struct chain_stream *in = m->streams; in < m->streams + m->n_streams; in++)
		if (chain_has(m->muted, in->queue))
			s.phase -= s.phase / in->unit % in->map.phases * in->unit;
	return chain_slot(m, &s);
}

/* No node is left faster than this. */
static double fastest_rate(const struct tagged *t)
{
	const struct chain_model *m = &t->view;
	const struct chain_queue *own = &m->queues[t->queue];
	double rate = 0, least_bytes = INFINITY, least_rival = INFINITY;

	for (const struct chain_stream *in = m->streams; in < m->streams + m->n_streams; in++) {
		double most = 0;

		for (size_t i = 0; i < in->map.phases && !chain_has(m->muted, in->queue); i++)
			most = fmax(most, -in->map.d0[i * (in->map.phases + 1)]);
		rate += most;
	}
	for (const struct chain_queue *q = m->queues; q < m->queues + m->n_queues; q++) {
		for (size_t b = 0; b < q->cls->size.n; b++)
			least_bytes = fmin(least_bytes, q->cls->size.bytes[b]);
		if (m->fluid && q != own && q->cls->prio == own->cls->prio)
			least_rival = fmin(least_rival, q->weight);
	}
	return (rate + m->bytes_per_s / least_bytes) * (1 + own->weight / least_rival);
}

/* The node of a slot, which is added if it is new; NULL past the limits. */
static struct node *find_node(struct tagged *t, uint32_t slot)
{
	struct chain_state s;
	uint32_t width = t->places;
	double share;

	if (t->node_of[slot])
		return &t->nodes[t->node_of[slot] - 1];
	pwfq_chain_state(&t->view, slot, &s);
	if (!t->reduced && s.length[t->queue] < width)
		width = s.length[t->queue];
	if (t->n_nodes == MAX_NODES || width > MAX_CELLS - t->n_cells) {
		t->too_large = true;
		return NULL;
	}
	share = t->view.fluid ? pwfq_chain_share(&t->view, &s, t->queue) : 0;
	t->nodes[t->n_nodes] = (struct node){
		.slot = slot,
		.cell = t->n_cells,
		.width = width,
		.head_pace = share < 1 ? 1 / (1 - share) : INFINITY,
	};
	for (int side = 0; side < 2; side++)
		memset(t->mass[side] + t->n_cells, 0, width * sizeof(double));
	t->n_cells += width;
	t->node_of[slot] = ++t->n_nodes;
	return &t->nodes[t->n_nodes - 1];
}

static void expand(struct tagged *t, struct node *node)
{
	struct chain_state s;
	size_t count;

	pwfq_chain_state(&t->view, node->slot, &s);
	count = pwfq_chain_moves(&t->view, &s, t->moves);
	t->too_large |= count > MAX_EDGES - t->n_edges;
	node->edge = t->n_edges;
	for (const struct chain_move *move = t->moves; move < t->moves + count; move++) {
		struct edge edge = { 0, move->served == t->queue, move->rate / t->steps_per_s };
		const struct node *to;

		if ((move->slot == node->slot && !edge.served) || edge.chance < CHAIN_NEGLIGIBLE)
			continue;
		to = find_node(t, move->slot);
		if (!to || t->too_large)
			break;
		edge.node = to - t->nodes;
		t->edges[t->n_edges++] = edge;
		node->leave += edge.chance;
	}
	node->edges = t->n_edges - node->edge;
}

static void add_mass(struct tagged *t, int side, struct node *node, uint32_t place, double mass)
{
	if (place >= node->width)
		return;
	t->mass[side][node->cell + place] += mass;
	if (node->live[side] <= place)
		node->live[side] = place + 1;
}

/*
 * Puts the packets of an arrival where they find themselves, with @weight for each packet a second.
 * The rest of a batch takes up shared room, so each then starts in the state that the batch leaves.
 */
static void seed_move(struct tagged *t, const struct chain_move *move, double weight)
{
	int queue = move->admitted == CHAIN_NOBODY && !t->reduced ? move->victim : move->admitted;
	double mass = weight * (t->reduced ? move->pps : move->rate);
	struct node *node;

	if (queue != t->queue)
		return;
	if (move->served == queue) {
		t->sent[0] += weight * move->pps;
		return;
	}
	if (!move->joined || mass < CHAIN_NEGLIGIBLE)
		return;
	node = find_node(t, project(t, move->slot));
	for (uint32_t i = 0; node && i < (t->reduced ? 1 : move->joined); i++)
		add_mass(t, 0, node, move->ahead - i, mass);
}

static enum pwfq_status seed(struct pwfq_context *ctx, struct tagged *t,
			     const struct chain_model *m, const struct chain_steady *steady)
{
	double unreported = 0;

	for (uint32_t i = 0; i < steady->states && !t->too_large; i++) {
		struct chain_state s;
		size_t count;

		pwfq_chain_state(m, steady->slot[i], &s);
		count = pwfq_chain_moves(m, &s, t->moves);
		for (size_t j = 0; j < count; j++)
			seed_move(t, &t->moves[j],
				  steady->pi[i] / steady->flows[t->queue].admitted_pps);
		if (pwfq_progress_due(&unreported, count, PWFQ_MARKOV_PROGRESS_MOVES) &&
		    pwfq_progress(ctx, STAGE, 0))
			return PWFQ_CANCELLED;
	}
	return PWFQ_OK;
}

/* Moves @mass, times each edge's chance, from the first place of @node onto @side. */
static void move_head(struct tagged *t, const struct node *node, int side, double mass)
{
	for (const struct edge *e = t->edges + node->edge; e < t->edges + node->edge + node->edges;
	     e++)
		if (e->served)
			t->sent[t->n_steps] += mass * e->chance;
		else
			add_mass(t, side, &t->nodes[e->node], 0, mass * e->chance);
}

/* Takes a packet that has the link to itself on, until it is sent or has to wait again. */
static void skip_instants(struct tagged *t, int side)
{
	for (bool again = t->view.fluid; again && t->work < MAX_WORK;) {
		again = false;
		for (struct node *node = t->nodes; node < t->nodes + t->n_nodes; node++) {
			double *head = &t->mass[side][node->cell], mass;

			if (!node->live[side] || node->head_pace < INFINITY)
				continue;
			mass = *head;
			*head = 0;
			if (mass < CHAIN_NEGLIGIBLE)
				continue;
			if (!node->edges)
				expand(t, node);
			move_head(t, node, side, mass / node->leave);
			t->work += MOVE_WORK * node->edges;
			again = true;
		}
		t->work += t->n_nodes;
	}
}

/* Moves the vector @v of @node, whose first @live places may be taken, one step onto @side. */
PWFQ_INLINE void move_vector(struct tagged *t, struct node *node, const double *v, uint32_t live,
			     int side)
{
	const struct edge *e = t->edges + node->edge, *end = e + node->edges;
	double *next = t->mass[side];

	pwfq_axpy(live, 1 - node->leave, v, next + node->cell);
	if (node->live[side] < live)
		node->live[side] = live;
	for (; e < end; e++) {
		struct node *to = &t->nodes[e->node];
		uint32_t count = live - e->served < to->width ? live - e->served : to->width;

		if (e->served)
			t->sent[t->n_steps] += e->chance * v[0];
		pwfq_axpy(count, e->chance, v + e->served, next + to->cell);
		if (to->live[side] < count)
			to->live[side] = count;
	}
	t->work += (node->edges + 1.0) * (live + MOVE_WORK);
}

/* Takes one step from @side to the other, and returns the mass that was waiting before it. */
PWFQ_WIDE static double step(struct tagged *t, int side)
{
	double waiting = 0;

	for (struct node *node = t->nodes; node < t->nodes + t->n_nodes; node++) {
		double *v = t->mass[side] + node->cell;
		uint32_t live = node->live[side];

		node->live[side] = 0;
		while (live && v[live - 1] < CHAIN_NEGLIGIBLE)
			v[--live] = 0;
		if (!live)
			continue;
		if (!node->edges)
			expand(t, node);
		waiting += pwfq_sum(live, v);
		if (node->head_pace > 1 && v[0] > 0) {
			add_mass(t, !side, node, 0, v[0] * (1 - node->head_pace * node->leave));
			move_head(t, node, !side, v[0] * node->head_pace);
			v[0] = 0;
		}
		move_vector(t, node, v, live, !side);
		memset(v, 0, live * sizeof(*v));
	}
	t->work += t->n_nodes;
	return waiting;
}

/* Less than the steps will take, judging by the seeds and the mean time in the queue. */
static double least_work(const struct tagged *t, const struct chain_flows *flows)
{
	double steps = 2 * t->steps_per_s * flows->length_mean / flows->admitted_pps, work = 0;

	for (const struct node *node = t->nodes; node < t->nodes + t->n_nodes; node++)
		work += node->live[0] + MOVE_WORK;
	return steps > MAX_STEPS ? INFINITY : steps * work * t->view.max_moves / 2;
}

static bool add_step(struct tagged *t)
{
	if (t->n_steps + 1 == t->step_room) {
		double *sent = reallocarray(t->sent, 2UL * t->step_room, sizeof(*sent));

		if (!sent)
			return false;
		t->sent = sent;
		t->step_room *= 2;
	}
	t->sent[++t->n_steps] = 0;
	return true;
}

static enum pwfq_status run(struct pwfq_context *ctx, struct tagged *t)
{
	double waiting = 1, reported = 0;

	skip_instants(t, 0);
	for (int side = 0; waiting > LAST_SHARE && !t->too_large; side = !side) {
		if (!add_step(t))
			return pwfq_no_memory(ctx);
		waiting = step(t, side);
		skip_instants(t, !side);
		t->too_large |= t->work >= MAX_WORK || t->n_steps + 1 == MAX_STEPS;
		if (t->work < reported + PROGRESS_WORK)
			continue;
		reported = t->work;
		if (pwfq_progress(ctx, STAGE, log(waiting) / log(LAST_SHARE)))
			return PWFQ_CANCELLED;
	}
	/* The few that still wait are taken to leave now. */
	t->sent[t->n_steps] = waiting;
	return PWFQ_OK;
}

/* Turns the shares sent in each step into the chance that a sent packet takes more steps. */
static double describe(struct tagged *t, struct pwfq_class_result *cls)
{
	struct pwfq_steps steps = { t->steps_per_s, t->n_steps, t->sent + 1 };

	for (uint32_t i = t->n_steps; i-- > 0;)
		t->sent[i] += t->sent[i + 1];
	pwfq_scale(t->n_steps, 1 / t->sent[0], t->sent + 1);
	return pwfq_steps_describe(&steps, cls);
}

/* Most arrays are as long as the limits allow; pages that stay unused cost nothing. */
static bool allocate(struct tagged *t, const struct chain_model *m)
{
	double nodes = fmin(m->slots, MAX_NODES);
	size_t cells = fmin(nodes * t->places, MAX_CELLS);

	t->moves = malloc(m->max_moves * sizeof(*t->moves));
	t->node_of = calloc(m->slots, sizeof(*t->node_of));
	t->nodes = malloc((size_t)nodes * sizeof(*t->nodes));
	t->edges = malloc((size_t)fmin(nodes * m->max_moves, MAX_EDGES) * sizeof(*t->edges));
	t->mass[0] = malloc(2 * cells * sizeof(double));
	t->mass[1] = t->mass[0] ? t->mass[0] + cells : NULL;
	t->step_room = FIRST_STEPS;
	t->sent = calloc(t->step_room, sizeof(*t->sent));
	return t->moves && t->node_of && t->nodes && t->edges && t->mass[0] && t->sent;
}

static enum pwfq_status follow(struct pwfq_context *ctx, const struct chain_model *m,
			       const struct chain_steady *steady, int queue, bool reduced,
			       struct pwfq_class_result *cls, double *mean_s)
{
	struct tagged t = {
		.queue = queue,
		.reduced = reduced,
		.places = steady->flows[queue].most_ahead + 1,
	};
	enum pwfq_status status = allocate(&t, m) ? PWFQ_OK : pwfq_no_memory(ctx);

	if (!status) {
		set_view(&t, m);
		t.steps_per_s = fastest_rate(&t);
		status = seed(ctx, &t, m, steady);
	}
	if (!status) {
		t.too_large |= least_work(&t, &steady->flows[queue]) > MAX_WORK;
		status = t.too_large ? PWFQ_OK : run(ctx, &t);
	}
	if (!status && !t.too_large)
		*mean_s = describe(&t, cls);
	free(t.moves);
	free(t.node_of);
	free(t.nodes);
	free(t.edges);
	free(t.mass[0]);
	free(t.sent);
	return status;
}

static double shared_loss(const struct chain_model *m, const struct chain_steady *steady)
{
	double loss = 0;

	for (int k = 0; k < m->n_queues; k++)
		loss = fmax(loss,
			    steady->flows[k].crowded_pps / chain_offered_pps(&steady->flows[k]));
	return loss;
}

enum pwfq_status pwfq_chain_wait(struct pwfq_context *ctx, const struct chain_model *m,
				 const struct chain_steady *steady, int queue,
				 struct pwfq_class_result *cls, struct chain_wait *wait)
{
	double loss = shared_loss(m, steady);
	enum pwfq_status status = PWFQ_OK;

	*wait = (struct chain_wait){ .mean_s = NAN };
	if (loss <= RARE_LOSS)
		return follow(ctx, m, steady, queue, true, cls, &wait->mean_s);
	if (steady->states <= MAX_NODES || loss > SMALL_LOSS)
		status = follow(ctx, m, steady, queue, false, cls, &wait->mean_s);
	if (status || !isnan(wait->mean_s) || loss > SMALL_LOSS)
		return status;
	wait->approximate = true;
	return follow(ctx, m, steady, queue, true, cls, &wait->mean_s);
}
