// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>

#include "solve/tcp/round.h"

/* These inline where fmin() and fmax(), which mind NAN, call the library. */
static inline double lesser(double a, double b)
{
	return a < b ? a : b;
}

static inline double positive(double x)
{
	return x > 0 ? x : 0;
}

/* The chance of at least one event where @mean are expected: 1 - exp(-mean), to within 0.06. */
static inline double at_least_one(double mean)
{
	return 1 - 1 / (1 + mean * (1 + mean / 2));
}

/*
 * With W in flight on a path of rate c and round trip R, W - c R packets stand in the queue. A
 * burst of b waits b even when none stand, for longer as others load the link, and merges into a
 * standing queue that is longer than itself.
 */
static inline struct pwfq_backlog backlog_at(const struct pwfq_path *path,
					     const struct pwfq_flight *flight, double pipe,
					     double others)
{
	double surplus = others + flight->window - pipe, range = flight->range;
	double standing = positive(surplus), burst = flight->burst;

	burst *= 1 + path->constants->burst_crowding * lesser(others, pipe) / pipe;
	if (fabs(surplus) < range)
		standing = (surplus + range) * (surplus + range) / (4 * range);
	if (standing > 0)
		burst *= burst / (burst + standing);
	return (struct pwfq_backlog){ surplus, standing, burst };
}

struct pwfq_backlog pwfq_backlog_at(const struct pwfq_path *path, const struct pwfq_flight *flight,
				    double rate_pps, double others)
{
	return backlog_at(path, flight, rate_pps * path->pipe_s, others);
}

/* The standing queue above which CoDel acts. */
static double codel_threshold(const struct pwfq_path *path, double rate_pps)
{
	return fmax(path->codel_target_s * rate_pps, path->constants->codel_floor_packets);
}

double pwfq_path_threshold(const struct pwfq_path *path)
{
	return path->mean_pps * path->pipe_s +
	       fmin(path->room, codel_threshold(path, path->mean_pps));
}

/*
 * Kelly's loss model: what the windows have beyond the pipe and the room is dropped, from each flow
 * by its share. A burst can also overflow a queue that has room for it on average.
 */
static double tail_drops(const struct pwfq_path *path, const struct pwfq_flight *flight,
			 double surplus, double share, double *excess)
{
	double exposure = share + (1 - share) * path->constants->burst_drops;
	double spilt = flight->peak + positive(surplus - flight->window) - path->room;

	*excess = share * positive(surplus - path->room);
	spilt = exposure * lesser(positive(spilt), flight->peak);
	return spilt > *excess ? spilt : *excess;
}

/*
 * CoDel signals about once in each interval above its target, and ever faster while the queue stays
 * there. The longer the queue, the longer that takes to drain, so the excess stands for the time.
 */
static double codel_signals(const struct pwfq_path *path, double above, double rtt_s, double share)
{
	const struct pwfq_tcp_constants *constants = path->constants;
	double per_packet = share * constants->codel_signals_excess +
			    (1 - share) * constants->codel_signals_shared;

	return share * rtt_s / path->codel_interval_s *
	       (constants->codel_signals * lesser(above, 1) + per_packet * above);
}

static struct pwfq_round meet_at(const struct pwfq_path *path, const struct pwfq_flight *flight,
				 double rate_pps)
{
	double pipe = rate_pps * path->pipe_s, packet_s = 1 / rate_pps, window = flight->window;
	double threshold = codel_threshold(path, rate_pps);
	double hits_per_drop = 1 / path->constants->drops_per_hit;
	struct pwfq_round sum = { .carried = window };

	for (size_t i = 0; i < path->others.n; i++) {
		double others = path->others.rate[i], p = path->others.p[i];
		struct pwfq_backlog backlog = backlog_at(path, flight, pipe, others);
		double queue = lesser(backlog.standing + backlog.burst, path->room);
		double rtt_s = path->cohort->rtt_s + queue * packet_s;
		double above = lesser(backlog.surplus, path->room) - threshold;
		double share, excess, drops, signals = 0;

		sum.rtt_s += p * rtt_s;
		sum.queued += p * lesser(positive(backlog.surplus + 1) / 2, 1);
		if (queue * packet_s > path->ce_threshold_s)
			sum.marked += p * window;
		if (above <= 0 && positive(backlog.surplus) + flight->peak <= path->room)
			continue;
		share = window / (others + window);
		drops = tail_drops(path, flight, backlog.surplus, share, &excess);
		if (above > 0) {
			double told;

			signals = codel_signals(path, above, rtt_s, share);
			told = path->constants->codel_reported * signals;
			told *= window / (window + told);
			*(path->marks ? &sum.marked : &sum.lost) += p * told;
		}
		sum.carried -= p * excess;
		sum.lost += p * drops * path->constants->drops_reported;
		sum.hit += p * at_least_one(drops * hits_per_drop + signals);
	}
	return sum;
}

/* A rate lasts for a time, so a slow one has fewer rounds than its chance says. */
struct pwfq_round pwfq_round_meet(const struct pwfq_path *path, const struct pwfq_flight *flight)
{
	struct pwfq_round mean = { 0 };
	double rounds_per_s = 0;

	for (size_t i = 0; i < path->rate_pps.n; i++) {
		struct pwfq_round at = meet_at(path, flight, path->rate_pps.rate[i]);
		double per_s = path->rate_pps.p[i] / at.rtt_s;

		rounds_per_s += per_s;
		mean.carried += per_s * at.carried;
		mean.lost += per_s * at.lost;
		mean.marked += per_s * at.marked;
		mean.hit += per_s * at.hit;
		mean.queued += path->rate_pps.p[i] * at.queued;
	}
	mean.rtt_s = 1 / rounds_per_s;
	mean.carried *= mean.rtt_s;
	mean.lost = lesser(mean.lost * mean.rtt_s, flight->window);
	mean.marked = lesser(mean.marked * mean.rtt_s, flight->window);
	mean.hit *= mean.rtt_s;
	return mean;
}
