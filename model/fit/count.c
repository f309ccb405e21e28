// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The state that follows an epoch says how fast bytes are coming at several time scales around it,
 * how large the packets are, and how long the next gap is. States are clusters of those features.
 */
#include <math.h>
#include <stdlib.h>

#include "fit/count.h"
#include "numeric/cluster.h"
#include "numeric/dense.h"
#include "traffic/fitted.h"

/* Clusters are found on about this many epochs, evenly spread. */
#define SAMPLE 16384
/* Single packets get up to so many marks, and trains the rest. */
#define PACKET_MARKS 8
/* The rate is taken over windows of these many epochs on either side. */
static const size_t scales[] = { 2, 8, 32, 128, 512, 2048 };
/* And the local mean size over these many. */
#define SIZE_SCALE 16
/* How much each feature counts, and the ratio to the mean at which it is half of its most. */
#define PACKET_EMPHASIS 0.5
#define SLOW_EMPHASIS 0.25
#define GAP_KNEE 0.7
#define RATE_KNEE 2
/* Tied timestamps get a gap of this part of the mean, since a state must last some time. */
#define SHORTEST_GAP 1e-4
/* This share of the packets may seem faster than the line that they came over. */
#define TOO_FAST 0.02

enum state_feature {
	FEATURE_GAP,
	FEATURE_PACKET,
	FEATURE_SIZE,
	FEATURE_RATES,
	STATE_FEATURES = FEATURE_RATES + ARRAY_SIZE(scales)
};

enum mark_feature {
	FEATURE_BYTES,
	FEATURE_PACKETS,
	FEATURE_SPAN,
	MARK_FEATURES
};

struct census {
	const struct pwfq_epochs *epochs;
	double mean_gap_s, mean_bytes, mean_packets; /* of an epoch */
	double s_per_byte, least_bytes;		     /* of the line that the packets came over */
	double emphasis[ARRAY_SIZE(scales)];
	struct pwfq_clusters states, packets, trains;
};

/* The sums over two nested windows around epoch @i, which together taper. */
static struct pwfq_epoch around(const struct pwfq_epochs *epochs, size_t i, size_t reach)
{
	struct pwfq_epoch sum = { 0 };

	for (size_t part = 1; part <= 2; part++) {
		size_t back = reach * part * 2 / 3;
		const struct pwfq_epoch *first = &epochs->epoch[i > back ? i - back : 0];
		const struct pwfq_epoch *end =
			&epochs->epoch[i + back < epochs->n ? i + back + 1 : epochs->n];

		sum.time_s += end->time_s - first->time_s;
		sum.bytes_before += end->bytes_before - first->bytes_before;
		sum.packets_before += end->packets_before - first->packets_before;
	}
	return sum;
}

/* Maps a ratio to the mean onto 0 to 1, like its logarithm near 1 but with no outliers. */
static double squash(double part, double mean_part)
{
	return part / (part + mean_part);
}

/* For how much longer than the smallest packet @epoch occupied its line. A train has its span. */
static double hold_s(const struct census *census, const struct pwfq_epoch *epoch)
{
	if (pwfq_epoch_packets(epoch) > 1)
		return 0;
	return census->s_per_byte * fmax(0, pwfq_epoch_bytes(epoch) - census->least_bytes);
}

static double free_gap_s(const struct census *census, const struct pwfq_epoch *epoch)
{
	return fmax(0, pwfq_epoch_gap_s(epoch) - hold_s(census, epoch));
}

static void state_features(const struct census *census, size_t i, struct pwfq_point *point)
{
	const struct pwfq_epoch *epoch = &census->epochs->epoch[i];
	double rate = census->mean_bytes / census->mean_gap_s;
	double size = census->mean_bytes / census->mean_packets;
	struct pwfq_epoch near = around(census->epochs, i, SIZE_SCALE);

	point->feature[FEATURE_GAP] = squash(free_gap_s(census, epoch),
					     GAP_KNEE * census->mean_gap_s);
	point->feature[FEATURE_PACKET] = PACKET_EMPHASIS *
					 squash(pwfq_epoch_bytes(epoch), census->mean_bytes);
	point->feature[FEATURE_SIZE] = squash(near.bytes_before, near.packets_before * size);
	for (size_t s = 0; s < ARRAY_SIZE(scales); s++) {
		near = around(census->epochs, i, scales[s]);
		point->feature[FEATURE_RATES + s] = census->emphasis[s] *
						    squash(near.bytes_before,
							   RATE_KNEE * near.time_s * rate);
	}
}

static void mark_features(const struct census *census, size_t i, struct pwfq_point *point)
{
	const struct pwfq_epoch *epoch = &census->epochs->epoch[i];

	point->feature[FEATURE_BYTES] = pwfq_epoch_bytes(epoch) / census->mean_bytes;
	point->feature[FEATURE_PACKETS] = pwfq_epoch_packets(epoch) / census->mean_packets / 2;
	point->feature[FEATURE_SPAN] = epoch->span_s / census->mean_gap_s;
}

static bool is_train(const struct census *census, size_t i)
{
	return pwfq_epoch_packets(&census->epochs->epoch[i]) > 1;
}

/* The @k-th of @n epochs spread over the trace, by a golden-ratio offset that no period defeats. */
static size_t sampled(const struct pwfq_epochs *epochs, size_t k, size_t n)
{
	size_t first = (uint64_t)k * epochs->n / n, end = (uint64_t)(k + 1) * epochs->n / n;

	return first + (size_t)(fmod(k * 0.6180339887498949, 1) * (end - first));
}

static int ascending(const void *a, const void *b)
{
	return (*(const double *)a > *(const double *)b) -
	       (*(const double *)a < *(const double *)b);
}

/*
 * Packets that came over a line are at least their own transmission time apart, and build no queue
 * on a faster one. A model that paired large packets with short gaps would.
 */
static bool find_line(struct census *census, size_t n)
{
	double *paces = pwfq_doubles(n);
	size_t used = 0;

	if (!paces)
		return false;
	census->least_bytes = INFINITY;
	for (size_t k = 0; k < n; k++) {
		const struct pwfq_epoch *epoch =
			&census->epochs->epoch[sampled(census->epochs, k, n)];

		if (pwfq_epoch_packets(epoch) > 1)
			continue;
		census->least_bytes = fmin(census->least_bytes, pwfq_epoch_bytes(epoch));
		paces[used++] = pwfq_epoch_gap_s(epoch) / pwfq_epoch_bytes(epoch);
	}
	qsort(paces, used, sizeof(*paces), ascending);
	census->s_per_byte = paces[(size_t)(TOO_FAST * used)];
	free(paces);
	return true;
}

static bool cluster_marks(struct census *census, struct pwfq_point *points, size_t n, bool trains)
{
	size_t used = 0;

	for (size_t k = 0; k < n; k++) {
		size_t i = sampled(census->epochs, k, n);

		if (is_train(census, i) == trains)
			mark_features(census, i, &points[used++]);
	}
	return pwfq_cluster(points, used, MARK_FEATURES,
			    trains ? PWFQ_FITTED_MARKS - PACKET_MARKS : PACKET_MARKS,
			    trains ? &census->trains : &census->packets);
}

static bool find_clusters(struct census *census)
{
	const struct pwfq_epochs *epochs = census->epochs;
	size_t n = epochs->n < SAMPLE ? epochs->n : SAMPLE;
	size_t states = fmin(PWFQ_FITTED_STATES, ceil(sqrt(epochs->n) / 2));
	struct pwfq_point *points = calloc(n, sizeof(*points));
	bool ok;

	if (!points || !find_line(census, n)) {
		free(points);
		return false;
	}
	for (size_t k = 0; k < n; k++) {
		size_t i = sampled(epochs, k, n);

		points[k].weight = 1;
		state_features(census, i, &points[k]);
	}
	ok = pwfq_cluster(points, n, STATE_FEATURES, states, &census->states) &&
	     cluster_marks(census, points, n, false) && cluster_marks(census, points, n, true);
	free(points);
	return ok;
}

static size_t state_after(const struct census *census, size_t i)
{
	struct pwfq_point point;

	state_features(census, i, &point);
	return pwfq_cluster_of(&census->states, &point);
}

static size_t mark_of(const struct census *census, size_t i)
{
	struct pwfq_point point;

	mark_features(census, i, &point);
	if (is_train(census, i))
		return census->packets.n + pwfq_cluster_of(&census->trains, &point);
	return pwfq_cluster_of(&census->packets, &point);
}

struct totals {
	struct {
		double visits, gaps_s, squares;
	} state[PWFQ_FITTED_STATES];
	struct {
		double epochs, packets, bytes, spans_s;
	} mark[PWFQ_FITTED_MARKS];
};

static void tally(const struct census *census, size_t n_marks, double *table, struct totals *totals)
{
	const struct pwfq_epochs *epochs = census->epochs;
	size_t from = state_after(census, epochs->n - 1);

	for (size_t i = 0; i < epochs->n; i++) {
		const struct pwfq_epoch *epoch = &epochs->epoch[i];
		size_t to = state_after(census, i), mark = mark_of(census, i);
		double gap_s = free_gap_s(census, epoch);

		table[(from * census->states.n + to) * n_marks + mark]++;
		totals->state[to].visits++;
		totals->state[to].gaps_s += gap_s;
		totals->state[to].squares += gap_s * gap_s;
		totals->mark[mark].epochs++;
		totals->mark[mark].packets += pwfq_epoch_packets(epoch);
		totals->mark[mark].bytes += pwfq_epoch_bytes(epoch);
		totals->mark[mark].spans_s += epoch->span_s +
					      fmin(hold_s(census, epoch), pwfq_epoch_gap_s(epoch));
		from = to;
	}
}

/* Gives each state the mean and, up to an exponential's, the variance of its gaps. */
static void describe(const struct census *census, const struct totals *totals,
		     struct pwfq_traffic *traffic)
{
	for (size_t i = 0; i < traffic->n_states; i++) {
		double mean_s = totals->state[i].gaps_s / totals->state[i].visits;
		double variance = totals->state[i].squares / totals->state[i].visits -
				  mean_s * mean_s;

		traffic->states[i].gap_s = fmax(mean_s, SHORTEST_GAP * census->mean_gap_s);
		traffic->states[i].floor_s = fmax(0, mean_s - sqrt(fmax(0, variance)));
	}
	for (size_t i = 0; i < traffic->n_marks; i++) {
		double epochs = totals->mark[i].epochs, packets = totals->mark[i].packets;

		traffic->marks[i] = (struct pwfq_mark){
			.packets = epochs > 0 ? packets / epochs : 1,
			.bytes = epochs > 0 ? totals->mark[i].bytes / packets : 1,
			.spacing_s = totals->mark[i].spans_s /
				     fmax(1, packets > epochs ? packets - epochs : epochs),
		};
	}
}

struct pwfq_traffic *pwfq_count_moves(const struct pwfq_epochs *epochs)
{
	const struct pwfq_epoch *end = &epochs->epoch[epochs->n];
	struct census census = {
		.epochs = epochs,
		.mean_gap_s = end->time_s / epochs->n,
		.mean_bytes = end->bytes_before / epochs->n,
		.mean_packets = (double)end->packets_before / epochs->n,
	};
	struct pwfq_traffic *traffic;
	struct totals totals = { 0 };
	size_t n_marks;
	double *table;

	/* A slow change of rate builds a longer queue than a fast one of the same size. */
	for (size_t s = 0; s < ARRAY_SIZE(scales); s++)
		census.emphasis[s] = pow(scales[s], SLOW_EMPHASIS);
	if (!find_clusters(&census))
		return NULL;
	n_marks = census.packets.n + (end->packets_before > epochs->n ? census.trains.n : 0);
	table = pwfq_doubles(census.states.n * census.states.n * n_marks);
	if (!table)
		return NULL;
	tally(&census, n_marks, table, &totals);
	traffic = pwfq_traffic_from_table(census.states.n, n_marks, table);
	free(table);
	if (!traffic)
		return NULL;
	describe(&census, &totals, traffic);
	if (pwfq_traffic_settle(traffic))
		return traffic;
	pwfq_traffic_free(traffic);
	return NULL;
}
