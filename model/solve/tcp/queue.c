// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Each flow is solved against the sum of the other flows' windows, taken as independent of its own.
 * With flow queues it is alone instead, on a link of the fair rate.
 */
#include <math.h>
#include <stdlib.h>

#include "solve/tcp/queue.h"

/* Points in the laws of the others' windows and of the rate, when iterating and for the result. */
#define OTHERS_POINTS 20
#define FINE_OTHERS_POINTS 32
#define RATE_POINTS 3
#define FINE_RATE_POINTS 7
/* A rate with a smaller squared coefficient of variation than this counts as steady. */
#define STEADY_SCV 1e-3
/* No round is served more slowly than this share of the mean rate. */
#define SLOWEST_SHARE 0.05
/* Senders that react get this share of their class, however hard open-loop traffic presses. */
#define LEAST_SHARE 0.02
/* Less likely knots are left as they are. */
#define LEAST_CHANCE 1e-5
/* The knots reach so many times the number of flows that there would be with no congestion. */
#define FLOWS_REACH 64
#define LEAST_REACH 256
#define TYPICAL_ROUNDS 4
/* Windows reach so many times what the pipe and the room hold. */
#define WINDOW_REACH 2.5
/* BBR holds so many packets in flight while it probes the round trip. */
#define PROBE_RTT_PACKETS 4
/* The iteration: the share of the way that gentle figures move, and bounds on the stiff one's. */
#define RELAXATION 0.6
#define LONGEST_STEP 0.7
#define LEAST_DAMPING 1e-4

static double total_flows(const struct pwfq_tcp_queue *queue, const struct pwfq_crowd *crowd)
{
	double flows = 0;

	for (size_t c = 0; c < queue->cohorts.n; c++)
		flows += crowd->flows[c];
	return flows;
}

bool pwfq_tcp_queue_reaches(const struct pwfq_tcp_queue *queue, size_t knot)
{
	const struct pwfq_knot *knots = queue->population.knot;

	return !queue->sweeps || knot < 2 || knots[knot].p > LEAST_CHANCE ||
	       knots[knot - 1].p > sqrt(LEAST_CHANCE);
}

double pwfq_tcp_queue_served(const struct pwfq_tcp_queue *queue, size_t knot, double *open_rate)
{
	const struct pwfq_tcp_supply *supply = queue->supply;
	double flows = queue->population.knot[knot].flows, greedy = 0, rate, most = 1 - LEAST_SHARE;

	for (size_t c = 0; c < queue->cohorts.n; c++)
		if (isinf(queue->cohorts.cohort[c].max_pps))
			greedy += queue->cohorts.cohort[c].long_flows;
	rate = supply->settled;
	if (greedy == 0)
		rate += (supply->fresh - rate) / (1 + flows / queue->constants->settling_flows);
	if (pwfq_tcp_queue_isolates(queue) && queue->open.flows > 0)
		most = fmin(most, 1 / (1 + (greedy + flows) / queue->open.flows));
	*open_rate = fmin(queue->open.rate, most * rate);
	return rate;
}

double pwfq_tcp_queue_open_supply(const struct pwfq_tcp_queue *queue)
{
	double share = 0;

	if (!pwfq_tcp_queue_isolates(queue))
		return queue->supply->settled;
	for (size_t i = 0; i < queue->population.n; i++) {
		double queues = queue->open.flows;

		for (size_t c = 0; c < queue->cohorts.n; c++)
			queues += queue->crowds[i].flows[c] * queue->crowds[i].assumed[c].queued;
		share += queue->population.knot[i].p * queue->open.flows / queues;
	}
	return share * queue->supply->settled;
}

/* The means of a crowd that its flows share. */
struct setting {
	double rate;	  /* that is left for senders that react */
	double open_rate; /* and that the others take */
	double pipe_s, wait_s;
	double full_s; /* the wait in a full queue */
};

static struct setting setting_of(const struct pwfq_tcp_queue *queue, size_t knot)
{
	const struct pwfq_crowd *crowd = &queue->crowds[knot];
	double rates = 0, packets = 0, own_bytes = 0, open;
	struct setting setting = { 0 };

	setting.rate = pwfq_tcp_queue_served(queue, knot, &setting.open_rate);
	setting.rate -= setting.open_rate;
	for (size_t c = 0; c < queue->cohorts.n; c++) {
		const struct pwfq_cohort *cohort = &queue->cohorts.cohort[c];
		const struct pwfq_usage *usage = &crowd->assumed[c];
		double pps = crowd->flows[c] * usage->window / usage->rtt_s;

		rates += pps * cohort->wire_bytes;
		packets += pps * cohort->sent_per_packet;
		own_bytes += pps * cohort->own_bytes;
		setting.pipe_s += pps * cohort->wire_bytes * cohort->rtt_s;
		setting.wait_s += pps * cohort->wire_bytes * (usage->rtt_s - cohort->rtt_s);
	}
	setting.pipe_s /= rates;
	setting.wait_s /= rates;
	/* Open-loop packets take places too, unless queues of their own let them pass. */
	open = pwfq_tcp_queue_isolates(queue) || !(queue->open.rate > 0) ?
		       0 :
		       setting.open_rate / queue->open.rate;
	setting.full_s = fmin(
		queue->limit_packets / (setting.rate * packets / rates + open * queue->open.pps),
		queue->limit_bytes /
			(setting.rate * own_bytes / rates + open * queue->open.own_rate));
	return setting;
}

/*
 * What a packet in flight counts for in the queue. A flow of round trip R sends w / (R + q) at a
 * wait q, so its window counts as (R* + q) / (R + q) of one with the mean round trip R*.
 */
static double packet_weight(const struct pwfq_cohort *cohort, const struct setting *setting)
{
	return cohort->wire_bytes * (setting->pipe_s + setting->wait_s) /
	       (cohort->rtt_s + setting->wait_s);
}

/* The flows of each cohort that a flow of cohort @own finds beside itself. */
static void count_others(const struct pwfq_tcp_queue *queue, size_t knot, size_t own,
			 double *others)
{
	const struct pwfq_cohort *cohorts = queue->cohorts.cohort;
	double short_flows = queue->population.knot[knot].flows;

	for (size_t c = 0; c < queue->cohorts.n; c++) {
		others[c] = queue->crowds[knot].flows[c];
		if (pwfq_cohort_is_short(&cohorts[own]) && pwfq_cohort_is_short(&cohorts[c]))
			others[c] *= 1 - 1 / short_flows;
		else if (c == own)
			others[c] = fmax(others[c] - 1, 0);
	}
}

static void spread_rate(struct pwfq_moments rate, double most, double bytes, bool fine,
			struct pwfq_path *path)
{
	size_t points = fine ? FINE_RATE_POINTS : RATE_POINTS;

	pwfq_spread(rate, most, rate.variance > STEADY_SCV * rate.mean * rate.mean ? points : 1,
		    &path->rate_pps);
	for (size_t i = 0; i < path->rate_pps.n; i++)
		path->rate_pps.rate[i] = fmax(path->rate_pps.rate[i], SLOWEST_SHARE * rate.mean) /
					 bytes;
	path->mean_pps = rate.mean / bytes;
}

/*
 * Ware and others: while BBR probes the round trip, the queue of the flows that go by loss stays.
 * A short flow has had no time to probe, and takes the queue that it finds for the path.
 */
static double probed_window(const struct pwfq_cohort *own, const struct pwfq_cohort *other,
			    double window)
{
	if (pwfq_cohort_is_short(own))
		return window;
	if (pwfq_cohort_is_short(other))
		return 0;
	return other->congestion == PWFQ_BBR ? fmin(window, PROBE_RTT_PACKETS) : window;
}

static void shared_path(const struct pwfq_tcp_queue *queue, size_t knot, size_t own, bool fine,
			struct pwfq_path *path)
{
	const struct pwfq_crowd *crowd = &queue->crowds[knot];
	struct setting setting = setting_of(queue, knot);
	double bytes = packet_weight(path->cohort, &setting), others[PWFQ_MAX_COHORTS], probed = 0;
	double variance = pwfq_supply_variance(queue->supply, setting.pipe_s + setting.wait_s);
	struct pwfq_moments sum = { 0 };

	count_others(queue, knot, own, others);
	for (size_t c = 0; c < queue->cohorts.n; c++) {
		const struct pwfq_cohort *cohort = &queue->cohorts.cohort[c];
		double weight = packet_weight(cohort, &setting) / bytes;
		double window = weight * crowd->assumed[c].window;

		sum.mean += others[c] * window;
		sum.variance += others[c] * window * window * crowd->assumed[c].window_scv;
		probed += others[c] * weight *
			  probed_window(path->cohort, cohort, crowd->assumed[c].window);
	}
	sum.variance *= queue->constants->others_variance;
	pwfq_spread(sum, INFINITY, fine ? FINE_OTHERS_POINTS : OTHERS_POINTS, &path->others);
	spread_rate((struct pwfq_moments){ setting.rate, variance },
		    fmax(queue->supply->most - setting.open_rate, setting.rate), bytes, fine, path);
	path->mean_others = sum.mean;
	path->pipe_s = setting.pipe_s;
	path->room = setting.full_s * path->mean_pps;
	path->probed_rtt_s += queue->constants->bbr_probe_queue *
			      fmin(fmax(probed / path->mean_pps - setting.pipe_s, 0),
				   setting.full_s);
}

/*
 * What the other flows leave unused goes in equal parts to those that have a queue, so the fair
 * rate varies by the others' rates over that number. At the limit the longest queue loses, so they
 * share the room equally too.
 */
static void isolated_path(const struct pwfq_tcp_queue *queue, size_t knot, size_t own, bool fine,
			  struct pwfq_path *path)
{
	const struct pwfq_crowd *crowd = &queue->crowds[knot];
	struct setting setting = setting_of(queue, knot);
	double variance = pwfq_supply_variance(queue->supply, crowd->assumed[own].rtt_s);
	double others[PWFQ_MAX_COHORTS], queues = 1, bytes = path->cohort->wire_bytes;

	count_others(queue, knot, own, others);
	for (size_t c = 0; c < queue->cohorts.n; c++) {
		variance += others[c] * crowd->assumed[c].rate_variance;
		queues += others[c] * crowd->assumed[c].queued;
	}
	spread_rate((struct pwfq_moments){ crowd->fair_rate, variance / (queues * queues) },
		    fmax(queue->supply->most - setting.open_rate, crowd->fair_rate), bytes, fine,
		    path);
	pwfq_spread((struct pwfq_moments){ 0 }, 0, 1, &path->others);
	path->mean_others = 0;
	path->pipe_s = path->cohort->rtt_s;
	path->room = setting.full_s * setting.rate / bytes / queues;
}

void pwfq_tcp_queue_path(const struct pwfq_tcp_queue *queue, size_t knot, size_t cohort, bool fine,
			 struct pwfq_path *path)
{
	const struct pwfq_queueing *queueing = &queue->queueing;

	path->constants = queue->constants;
	path->cohort = &queue->cohorts.cohort[cohort];
	path->probed_rtt_s = path->cohort->rtt_s;
	path->codel_target_s = queueing->codel == PWFQ_ON ? queueing->codel_target_s : INFINITY;
	path->codel_interval_s = queueing->codel_interval_s;
	path->marks = path->cohort->ecn && queueing->ecn == PWFQ_ON;
	path->ce_threshold_s = path->cohort->ecn && queueing->ce_threshold_s > 0 ?
				       queueing->ce_threshold_s :
				       INFINITY;
	if (pwfq_tcp_queue_isolates(queue))
		isolated_path(queue, knot, cohort, fine, path);
	else
		shared_path(queue, knot, cohort, fine, path);
}

/* A pause counts as rounds with nothing in flight. */
static struct pwfq_usage usage_of(const struct pwfq_cohort *cohort, const struct pwfq_life *life)
{
	double rounds = 0, time_s = 0, window = 0, square = 0, carried = 0, rate_square = 0;
	struct pwfq_usage usage = { 0 };

	for (const struct pwfq_visit *visit = life->visits; visit < life->visits + life->n_visits;
	     visit++) {
		const struct pwfq_round *round = &visit->round;

		rounds += visit->rounds;
		time_s += visit->rounds * round->rtt_s;
		window += visit->rounds * visit->flight.window;
		square += visit->rounds * visit->flight.window * visit->flight.window;
		carried += visit->rounds * round->carried;
		rate_square += visit->rounds * round->carried * round->carried / round->rtt_s;
		usage.queued += visit->rounds * round->rtt_s * round->queued;
	}
	usage.rtt_s = time_s / rounds;
	usage.life_s = time_s + life->pause_s;
	rounds = usage.life_s / usage.rtt_s;
	usage.window = window / rounds;
	usage.window_scv = fmax(square * rounds / (window * window) - 1, 0);
	usage.rate = cohort->wire_bytes * carried / usage.life_s;
	usage.rate_variance = fmax(rate_square * usage.life_s / (carried * carried) - 1, 0) *
			      usage.rate * usage.rate;
	usage.queued /= usage.life_s;
	return usage;
}

/* The grid is common to all knots. Its edge lies where a flow with least company meets its limit.
 */
static void lay_grid(struct pwfq_tcp_queue *queue, size_t c)
{
	const struct pwfq_cohort *cohort = &queue->cohorts.cohort[c];
	const struct pwfq_flow_sizes *sizes = &cohort->sizes;
	struct pwfq_path path;
	double most;

	pwfq_tcp_queue_path(queue, pwfq_cohort_is_short(cohort), c, false, &path);
	most = WINDOW_REACH * (path.mean_pps * path.pipe_s + path.room);
	if (pwfq_cohort_is_short(cohort))
		most = fmin(most, WINDOW_REACH * sizes->packets[sizes->n - 1]);
	pwfq_window_grid_lay(&queue->grids[c], pwfq_path_threshold(&path), most);
}

/*
 * A window takes time to regain a cut, and the number of flows changes meanwhile. So each cell's
 * growth and cuts are averaged over the numbers of flows in that time.
 */
static void remember(struct pwfq_tcp_queue *queue, size_t c)
{
	const struct pwfq_cohort *cohort = &queue->cohorts.cohort[c];
	const struct pwfq_window_grid *grid = &queue->grids[c];
	double memory_s[PWFQ_MAX_KNOTS], growth[PWFQ_MAX_KNOTS], cuts[PWFQ_MAX_KNOTS];
	size_t first = pwfq_cohort_is_short(cohort), n = queue->population.n;
	struct pwfq_hindsight hindsight;

	for (size_t i = first; i < n; i++) {
		const struct pwfq_usage *usage = &queue->crowds[i].assumed[c];
		struct pwfq_path path = { .constants = queue->constants, .cohort = cohort };

		memory_s[i] = queue->constants->memory_recoveries *
			      pwfq_control_recovery_s(&path, usage->window, usage->rtt_s);
	}
	pwfq_hindsight_init(&queue->population, memory_s, first, &hindsight);
	for (size_t j = 0; j < grid->n; j++) {
		for (size_t i = first; i < n; i++) {
			/* A knot that is out of reach has stale cells, and takes its neighbour's.
			 */
			bool fresh = pwfq_tcp_queue_reaches(queue, i);

			growth[i] = fresh ? queue->crowds[i].cells[c].growth_per_s[j] :
					    growth[i - 1];
			cuts[i] = fresh ? queue->crowds[i].cells[c].cuts_per_s[j] : cuts[i - 1];
		}
		pwfq_hindsight_apply(&hindsight, growth);
		pwfq_hindsight_apply(&hindsight, cuts);
		for (size_t i = first; i < n; i++) {
			queue->crowds[i].cells[c].growth_per_s[j] = growth[i];
			queue->crowds[i].cells[c].cuts_per_s[j] = cuts[i];
		}
	}
}

static void solve_cohort(struct pwfq_tcp_queue *queue, size_t c)
{
	const struct pwfq_cohort *cohort = &queue->cohorts.cohort[c];
	size_t first = pwfq_cohort_is_short(cohort), n = queue->population.n;
	struct pwfq_path paths[PWFQ_MAX_KNOTS];
	struct pwfq_life life;

	lay_grid(queue, c);
	for (size_t i = first; i < n; i++) {
		if (!pwfq_tcp_queue_reaches(queue, i))
			continue;
		pwfq_tcp_queue_path(queue, i, c, false, &paths[i]);
		pwfq_cells_meet(&paths[i], &queue->grids[c], &queue->crowds[i].cells[c]);
	}
	if (n > 1 && queue->sweeps)
		remember(queue, c);
	for (size_t i = first; i < n; i++) {
		if (!pwfq_tcp_queue_reaches(queue, i))
			continue;
		pwfq_life_solve(&paths[i], &queue->grids[c], &queue->crowds[i].cells[c], &life);
		queue->crowds[i].found[c] = usage_of(cohort, &life);
	}
}

/* By Little's law, the short flows under way divide as their rates times their lives. */
static void count_flows(const struct pwfq_tcp_queue *queue, size_t knot, struct pwfq_crowd *crowd)
{
	const struct pwfq_cohort *cohorts = queue->cohorts.cohort;
	double sum = 0;

	for (size_t c = 0; c < queue->cohorts.n; c++)
		sum += cohorts[c].flows_per_s * crowd->assumed[c].life_s;
	for (size_t c = 0; c < queue->cohorts.n; c++)
		crowd->flows[c] = pwfq_cohort_is_short(&cohorts[c]) ?
					  queue->population.knot[knot].flows *
						  cohorts[c].flows_per_s *
						  crowd->assumed[c].life_s / sum :
					  cohorts[c].long_flows;
}

/* Holds the rates found to what the link gives, and finds how often a short flow ends. */
static void conserve(struct pwfq_tcp_queue *queue, size_t knot)
{
	struct pwfq_crowd *crowd = &queue->crowds[knot];
	double sum = 0, scale, ends_per_s = 0;

	for (size_t c = 0; c < queue->cohorts.n; c++)
		sum += crowd->flows[c] * crowd->found[c].rate;
	crowd->carried = fmin(sum, setting_of(queue, knot).rate);
	scale = crowd->carried / sum;
	for (size_t c = 0; c < queue->cohorts.n; c++) {
		const struct pwfq_cohort *cohort = &queue->cohorts.cohort[c];

		crowd->found[c].rate *= scale;
		if (pwfq_cohort_is_short(cohort))
			ends_per_s += crowd->flows[c] * crowd->found[c].rate /
				      (cohort->wire_bytes * cohort->sizes.mean_packets);
	}
	queue->population.knot[knot].ends_per_s = ends_per_s;
}

/*
 * The sum of the windows is stiff: a little more of it brings many more losses. So its step is that
 * of the secant method, with a slope that is allowed to change only gradually.
 */
static double stiff_step(struct pwfq_crowd *crowd, double residual)
{
	double secant = crowd->step / (crowd->residual - residual);

	if (crowd->step != 0)
		crowd->damping = secant > 0 ? fmin(fmax(secant, crowd->damping / 3),
						   crowd->damping * 1.5) :
					      crowd->damping * 1.5;
	crowd->damping = fmin(fmax(crowd->damping, LEAST_DAMPING), 1);
	crowd->residual = residual;
	crowd->step = fmin(fmax(crowd->damping * residual, -LONGEST_STEP), LONGEST_STEP);
	return crowd->step;
}

static double weighted_windows(const struct pwfq_tcp_queue *queue, const struct pwfq_crowd *crowd,
			       const struct pwfq_usage *usage, const struct setting *setting)
{
	double sum = 0;

	for (size_t c = 0; c < queue->cohorts.n; c++)
		sum += crowd->flows[c] * usage[c].window *
		       packet_weight(&queue->cohorts.cohort[c], setting);
	return sum;
}

/* The fair rate is what is left for one more flow with a queue, in place of the fastest flow. */
static double fair_rate_residual(const struct pwfq_tcp_queue *queue, size_t knot, double rate)
{
	const struct pwfq_crowd *crowd = &queue->crowds[knot];
	double all = 0, short_flows = 0, fastest = 0;

	for (size_t c = 0; c < queue->cohorts.n; c++) {
		double sum = crowd->flows[c] * crowd->found[c].rate;

		all += sum;
		if (pwfq_cohort_is_short(&queue->cohorts.cohort[c]))
			short_flows += sum;
		else
			fastest = fmax(fastest, fmin(sum, crowd->found[c].rate));
	}
	if (knot)
		fastest = fmax(fastest, short_flows / queue->population.knot[knot].flows);
	return log(rate / (crowd->fair_rate + all - fastest));
}

/* Moves @assumed towards @found, and gives how far apart they were. */
static double relax(double *assumed, double found, double scale)
{
	double apart = found - *assumed;

	*assumed += RELAXATION * apart;
	return fabs(apart) / (scale + found);
}

/* Moves what a crowd assumes towards what it has found. Gives how far apart they were. */
static double revise(struct pwfq_tcp_queue *queue, size_t knot)
{
	struct pwfq_crowd *crowd = &queue->crowds[knot];
	struct setting setting = setting_of(queue, knot);
	double before = weighted_windows(queue, crowd, crowd->assumed, &setting);
	double found = weighted_windows(queue, crowd, crowd->found, &setting);
	double apart = 0, scale = before / found, step;
	bool isolated = pwfq_tcp_queue_isolates(queue);

	step = stiff_step(crowd, isolated ? fair_rate_residual(queue, knot, setting.rate) :
					    log(found / before));
	if (isolated) {
		crowd->fair_rate = fmin(crowd->fair_rate * exp(step), setting.rate);
		scale = 1;
		step = 0;
	}
	conserve(queue, knot);
	for (size_t c = 0; c < queue->cohorts.n; c++) {
		struct pwfq_usage *assumed = &crowd->assumed[c], *now = &crowd->found[c];
		double share = crowd->flows[c] * now->rate / crowd->carried;

		if (!(crowd->flows[c] > 0))
			continue;
		apart += share * (relax(&assumed->window, scale * now->window, 0) +
				  relax(&assumed->window_scv, now->window_scv, 1) +
				  relax(&assumed->rtt_s, now->rtt_s, 0) +
				  relax(&assumed->queued, now->queued, 1));
		assumed->window *= exp(step);
		relax(&assumed->rate_variance, now->rate_variance, 1);
		relax(&assumed->life_s, now->life_s, 0);
	}
	count_flows(queue, knot, crowd);
	return apart + fabs(crowd->residual);
}

double pwfq_tcp_queue_sweep(struct pwfq_tcp_queue *queue)
{
	double apart[PWFQ_MAX_KNOTS] = { 0 }, before[PWFQ_MAX_KNOTS], mean = 0, busy = 0;
	struct pwfq_knot *knots = queue->population.knot;

	for (size_t c = 0; c < queue->cohorts.n; c++)
		solve_cohort(queue, c);
	for (size_t i = 0; i < queue->population.n; i++) {
		before[i] = knots[i].p;
		if (!pwfq_tcp_queue_reaches(queue, i))
			knots[i].ends_per_s = fmax(knots[i].ends_per_s, knots[i - 1].ends_per_s);
		else if (total_flows(queue, &queue->crowds[i]) > 0)
			apart[i] = revise(queue, i);
	}
	pwfq_population_solve(&queue->population);
	queue->sweeps++;
	for (size_t i = 0; i < queue->population.n; i++) {
		if (!(total_flows(queue, &queue->crowds[i]) > 0))
			continue;
		mean += knots[i].p * apart[i] + fabs(knots[i].p - before[i]);
		busy += knots[i].p;
	}
	return mean / busy;
}

/* Begins with windows that share a nearly full queue equally. */
static void guess(struct pwfq_tcp_queue *queue, size_t knot)
{
	struct pwfq_crowd *crowd = &queue->crowds[knot];
	struct setting setting;
	double flows;

	for (size_t c = 0; c < queue->cohorts.n; c++)
		crowd->assumed[c] = (struct pwfq_usage){
			.window = 1,
			.rtt_s = queue->cohorts.cohort[c].rtt_s,
			.life_s = 1,
		};
	count_flows(queue, knot, crowd);
	flows = total_flows(queue, crowd);
	if (!(flows > 0))
		return;
	setting = setting_of(queue, knot);
	setting.wait_s = 0.8 *
			 fmin(fmin(setting.full_s, 1), queue->queueing.codel == PWFQ_ON ?
							       queue->queueing.codel_target_s :
							       INFINITY);
	crowd->fair_rate = setting.rate / fmax(flows, 1);
	crowd->damping = pwfq_tcp_queue_isolates(queue) ? 1 : 1 / sqrt(fmax(flows, 1));
	for (size_t c = 0; c < queue->cohorts.n; c++) {
		const struct pwfq_cohort *cohort = &queue->cohorts.cohort[c];
		struct pwfq_usage *usage = &crowd->assumed[c];

		usage->rtt_s += setting.wait_s;
		usage->window = fmin(crowd->fair_rate / cohort->wire_bytes, cohort->max_pps) *
				usage->rtt_s;
		if (pwfq_cohort_is_short(cohort))
			usage->window = fmin(usage->window, cohort->sizes.mean_packets / 2);
		usage->window_scv = 0.1;
		usage->queued = 1;
	}
}

bool pwfq_tcp_queue_init(struct pwfq_tcp_queue *queue)
{
	struct pwfq_population *population = &queue->population;
	double flows = 1;

	for (size_t c = 0; c < queue->cohorts.n; c++) {
		const struct pwfq_cohort *cohort = &queue->cohorts.cohort[c];

		population->starts_per_s += cohort->flows_per_s;
		flows += cohort->long_flows +
			 cohort->flows_per_s * (TYPICAL_ROUNDS * cohort->rtt_s +
						cohort->sizes.mean_packets / cohort->max_pps);
	}
	population->horizon_s = queue->constants->horizon_share * queue->cohorts.horizon_s;
	if (!pwfq_population_init(population, fmax(FLOWS_REACH * flows, LEAST_REACH)))
		return false;
	for (size_t i = 0; i < population->n; i++) {
		queue->crowds[i].cells = calloc(queue->cohorts.n, sizeof(struct pwfq_cells));
		if (!queue->crowds[i].cells)
			return false;
		guess(queue, i);
	}
	return true;
}

void pwfq_tcp_queue_release(struct pwfq_tcp_queue *queue)
{
	for (size_t i = 0; i < queue->population.n; i++)
		free(queue->crowds[i].cells);
	pwfq_population_release(&queue->population);
}
