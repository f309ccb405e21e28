// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>

#include "solve/tcp/control.h"

/* RFC 9438: a cut leaves beta of the window, which then follows C (t - K)^3 + W_max. */
#define CUBIC_BETA 0.7
#define CUBIC_C 0.4
/* In Linux a CUBIC flow that has had no loss grows by this share of its window a round, or more. */
#define CUBIC_FIRST_GROWTH 0.05
/* HyStart acts when the delay has risen by an eighth, held within these bounds. */
#define HYSTART_LEAST_S 4e-3
#define HYSTART_MOST_S 16e-3
/* Padhye and others: a loss needs so many later packets to be noticed without a timeout. */
#define DUPLICATE_ACKS 3
/* BBR probes by a quarter, in one round of eight. Its start ends after three flat rounds. */
#define BBR_PROBE 0.25
#define BBR_CYCLE_ROUNDS 8
#define BBR_FLAT_ROUNDS 3
/* Its window is so many times the pipe that it estimates from its best round. */
#define BBR_WINDOW_GAIN 2
/* Linux sends what its pace allows in this time as one burst, and single packets below this pace.
 */
#define BBR_BURST_S 1e-3
#define BBR_SLOW_PPS 104.0
#define BBR_LONGEST_BURST 45
/* Its window wanders by this share a round even where it has no drift. */
#define BBR_WANDER 0.004
/* A paced packet finds this share of what an ACK's pair does. */
#define PACED_BURST 0.5

static double clamp(double x, double low, double high)
{
	return fmin(fmax(x, low), high);
}

size_t pwfq_cut_cells(enum pwfq_congestion congestion)
{
	if (congestion == PWFQ_BBR)
		return 1;
	return congestion == PWFQ_RENO ? PWFQ_CELLS_PER_OCTAVE : PWFQ_CELLS_PER_OCTAVE / 2;
}

static bool is_paced(const struct pwfq_cohort *cohort)
{
	return cohort->congestion == PWFQ_BBR || isfinite(cohort->max_pps);
}

struct pwfq_flight pwfq_steady_flight(const struct pwfq_path *path, double window)
{
	double burst = path->constants->pair_packets * (is_paced(path->cohort) ? PACED_BURST : 1);

	return (struct pwfq_flight){ .window = window, .burst = burst * fmin(window / 2, 1) };
}

/*
 * CUBIC regains a cut of (1 - beta) w in K = cbrt((1 - beta) w / C) seconds. The chain has no
 * memory of the last cut, so the curve is replaced by its chord.
 */
static double cubic_growth(const struct pwfq_path *path, double window, double rtt_s)
{
	double cut = (1 - CUBIC_BETA) * window;

	return fmax(path->constants->cubic_growth * cut / cbrt(cut / CUBIC_C) * rtt_s,
		    path->constants->friendly_growth);
}

/* Its window has room for three bursts, of one packet on a slow path and else two or more. */
static double bbr_quanta(const struct pwfq_path *path, double pps)
{
	double burst = fmax(1 + pps * pps / (pps * pps + BBR_SLOW_PPS * BBR_SLOW_PPS),
			    pps * BBR_BURST_S);

	return path->constants->bbr_spare_packets + 3 * fmin(burst, BBR_LONGEST_BURST);
}

/*
 * After Ware and others, and Scherrer and others. BBR sends at the highest rate that it has lately
 * seen delivered. A probe takes rate from the other flows, so that exceeds its share unless it is
 * alone, and its queue grows until losses cancel the excess, or until it meets its window of twice
 * the estimated pipe. Alone, it drains what it has probed.
 */
static double bbr_speed(const struct pwfq_path *path, double window, const struct pwfq_round *round)
{
	const struct pwfq_tcp_constants *constants = path->constants;
	double share = window / (window + path->mean_others);
	double delivered = 1 - round->lost / window;
	double gain = delivered * path->windfall * (1 + constants->bbr_overestimate * (1 - share));
	double best_pipe = path->windfall * window / round->rtt_s * path->probed_rtt_s;
	double pipe = delivered * best_pipe;
	double quanta = bbr_quanta(path, pipe / path->probed_rtt_s);
	double standing = constants->bbr_standing_quanta * quanta;
	double probe = BBR_PROBE * share * clamp((pipe + standing - window) / standing, -1, 1);
	double most = BBR_WINDOW_GAIN * best_pipe *
			      (1 + constants->bbr_capped_overestimate * (1 - share)) +
		      quanta;

	return fmin(window * (gain - 1 + probe) / BBR_CYCLE_ROUNDS, (most - window) / 2) -
	       constants->bbr_conservation * round->lost;
}

struct pwfq_drift pwfq_control_drift(const struct pwfq_path *path, double window,
				     const struct pwfq_round *round)
{
	double growing = 1 / (1 + path->constants->recovery_rounds * round->hit);
	double speed, wander = BBR_WANDER * window;
	double cell = window * M_LN2 / PWFQ_CELLS_PER_OCTAVE;

	switch (path->cohort->congestion) {
	case PWFQ_RENO:
		return (struct pwfq_drift){ growing * path->constants->reno_growth, round->hit };
	case PWFQ_CUBIC:
		return (struct pwfq_drift){ growing * cubic_growth(path, window, round->rtt_s),
					    round->hit };
	default:
		speed = bbr_speed(path, window, round);
		return (struct pwfq_drift){ fmax(speed, 0) + wander,
					    (fmax(-speed, 0) + wander) / cell };
	}
}

double pwfq_control_growth(const struct pwfq_path *path, double window, double rtt_s)
{
	return path->cohort->congestion == PWFQ_CUBIC ? cubic_growth(path, window, rtt_s) : 1;
}

double pwfq_control_recovery_s(const struct pwfq_path *path, double window, double rtt_s)
{
	switch (path->cohort->congestion) {
	case PWFQ_RENO:
		return window / 2 * rtt_s;
	case PWFQ_CUBIC:
		return (1 - CUBIC_BETA) * window / cubic_growth(path, window, rtt_s) * rtt_s;
	default:
		return BBR_CYCLE_ROUNDS * rtt_s;
	}
}

/*
 * Padhye and others: a loss at window w ends in a timeout with a chance of about 3 / w, and with
 * backoff that lasts RTO (1 + 2 p + 4 p^2 + ...) at a loss rate p. RACK and the tail probe repair
 * all but the losses that strike twice, which makes the chance smaller by a factor of the order of
 * p.
 */
double pwfq_control_pause_s(const struct pwfq_path *path, double window,
			    const struct pwfq_round *round)
{
	const struct pwfq_tcp_constants *constants = path->constants;
	double p = round->lost / window, losses = fmin(round->lost, 1);
	double chance = fmin((constants->timeouts_per_loss + constants->timeouts_per_drop * p) *
				     DUPLICATE_ACKS / window,
			     1);
	double again = 2 * p * chance;
	double pause_s = losses * chance * (PWFQ_RTO_MARGIN_S + round->rtt_s) *
			 (1 + again * (1 + again * (1 + again)));

	if (path->cohort->congestion == PWFQ_BBR && !pwfq_cohort_is_short(path->cohort))
		pause_s += constants->bbr_pause_share * round->rtt_s;
	return pause_s;
}

/*
 * A window that reaches the link at r times its rate leaves 1 - 1 / r of itself in the queue.
 * @ratio is that r if nothing paces the flow.
 */
static struct pwfq_flight start_flight(const struct pwfq_path *path, double window, double ratio,
				       double burst_share)
{
	struct pwfq_flight flight = pwfq_steady_flight(path, window);
	double pace_pps = path->cohort->max_pps, left;

	/* BBR paces from its second round on. */
	if (path->cohort->congestion == PWFQ_BBR && isfinite(ratio))
		pace_pps = fmin(pace_pps, path->constants->bbr_startup_gain * window / 2 /
						  path->probed_rtt_s);
	left = fmax(1 - 1 / fmin(ratio, pace_pps / path->mean_pps), 0);
	flight.peak = left * window;
	flight.burst = fmax(flight.burst, burst_share * flight.peak / (1 - 1 / ratio));
	return flight;
}

struct pwfq_start pwfq_start_begin(const struct pwfq_path *path)
{
	struct pwfq_start start = {
		.flight = start_flight(path, PWFQ_INITIAL_WINDOW, INFINITY,
				       path->constants->initial_burst),
		.doubling = true,
	};

	start.flight.lag = PWFQ_INITIAL_WINDOW / 2.0;
	return start;
}

/* Each ACK frees two packets, so the part by which a window grows comes at twice the link's rate.
 */
static void grow_to(const struct pwfq_path *path, struct pwfq_start *start, double window)
{
	double added = fmax(window - start->flight.window, 0);

	start->flight = start_flight(path, 2 * added, 2, path->constants->doubling_burst);
	start->flight.burst = fmax(start->flight.burst * 2 * added / window,
				   pwfq_steady_flight(path, window).burst);
	start->flight.window = window;
	start->flight.lag = added / 2;
}

/* HyStart sees a delay two rounds after the window that made it, and then needs eight samples. */
static double hystart_window(const struct pwfq_path *path)
{
	const struct pwfq_tcp_constants *constants = path->constants;
	double rise_s = clamp(path->probed_rtt_s / 8, HYSTART_LEAST_S, HYSTART_MOST_S);
	double delaying = fmax(path->mean_pps * path->pipe_s - path->mean_others, 0) +
			  path->mean_pps * rise_s;

	return constants->hystart_packets +
	       fmax(constants->hystart_pipes * delaying, 2 * PWFQ_INITIAL_WINDOW);
}

static double next_cubic_window(const struct pwfq_path *path, struct pwfq_start *start,
				double rtt_s)
{
	double window = start->flight.window;

	if (start->doubling) {
		start->plateau = hystart_window(path);
		start->doubling = 2 * window < start->plateau;
		return clamp(start->plateau, window * (1 + CUBIC_FIRST_GROWTH), 2 * window);
	}
	start->probing_s += rtt_s;
	return clamp(start->plateau + CUBIC_C * pow(start->probing_s, 3),
		     window * (1 + CUBIC_FIRST_GROWTH), window * 1.5);
}

/* Losses do not end BBR's start. It ends when the rate stops rising, and its queue is drained. */
static struct pwfq_handover next_bbr_round(const struct pwfq_path *path, struct pwfq_start *start,
					   const struct pwfq_round *round)
{
	const struct pwfq_tcp_constants *constants = path->constants;
	double window = start->flight.window, pps = (window - round->lost) / round->rtt_s;
	double rise = start->best_pps > 0 ? pps / start->best_pps - 1 : 1, pipe;

	start->flat_rounds += clamp(1.5 - rise / BBR_PROBE, 0, 1);
	start->best_pps = fmax(start->best_pps, pps);
	pipe = start->best_pps * path->probed_rtt_s;
	grow_to(path, start,
		clamp(constants->bbr_startup_gain * pipe + bbr_quanta(path, pps),
		      window - round->lost / 2, 2 * window));
	return (struct pwfq_handover){
		.chance = clamp(start->flat_rounds - BBR_FLAT_ROUNDS + 1, 0, 1),
		.window = pipe + constants->bbr_standing_quanta * bbr_quanta(path, pps),
	};
}

struct pwfq_handover pwfq_start_next(const struct pwfq_path *path, struct pwfq_start *start,
				     const struct pwfq_round *round)
{
	const struct pwfq_tcp_constants *constants = path->constants;
	enum pwfq_congestion congestion = path->cohort->congestion;
	double window = start->flight.window, beta = congestion == PWFQ_RENO ? 0.5 : CUBIC_BETA;
	struct pwfq_handover handover = { round->hit, beta * window, 0 };

	if (congestion == PWFQ_BBR)
		return next_bbr_round(path, start, round);
	/* News of a loss takes a round, in which the window goes on doubling. */
	if (start->doubling && round->hit > 0) {
		double lost = fmin(round->lost / round->hit, window / 2);
		double share = window / (window + path->mean_others);

		handover.window = beta * (window - lost) *
				  (share * constants->landing_windows +
				   (1 - share) * constants->landing_in_crowd);
		handover.lost = constants->overshoot_drops * fmin(lost, 1) * (window - lost) *
				share;
	}
	grow_to(path, start,
		congestion == PWFQ_RENO ? 2 * window :
					  next_cubic_window(path, start, round->rtt_s));
	return handover;
}
