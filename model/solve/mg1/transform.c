// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A round below a level is one of the level's own rounds, and then for each packet that this left
 * waiting, the time that the level's queue takes to fall by one place.
 */
#include <math.h>

#include <gsl/gsl_fft_complex.h>

#include "solve/mg1/transform.h"

#define MAX_ITERATIONS 200
#define TYPICAL_ITERATIONS 7
/* Of an exponential, in multiplications. */
#define EXP_WORK 16
/* Counts that wrap around a discrete Fourier transform are damped by this. */
#define WRAP_DAMPING 1e-9

static double complex own_type(const struct mg1_system *sys, const struct mg1_level *level,
			       const double complex *round)
{
	double complex sum = 0;

	for (size_t j = level->first; j < level->end; j++)
		sum += sys->classes[j].pps * round[j];
	return sum / level->pps;
}

/* Takacs's equation for the fall G, G = R(s + pps (1 - G)), by secants within the unit circle. */
static void clear_unlimited(const struct mg1_system *sys, const struct mg1_level *level,
			    double complex s, double complex *scratch, double complex *round)
{
	double complex fall = 0, last_fall = 0, last_miss = 0;

	for (int i = 0; i < MAX_ITERATIONS; i++) {
		double complex miss, next;

		pwfq_mg1_transform(sys, level->first, s + level->pps * (1 - fall), scratch, round);
		miss = own_type(sys, level, round) - fall;
		/* Rounding ends the progress of a nested transform a little earlier. */
		if (cabs(miss) < 4e-16 || (cabs(miss) < 1e-11 && cabs(miss) > cabs(last_miss) / 2))
			return;
		next = i ? fall - miss * (fall - last_fall) / (miss - last_miss) : NAN;
		last_fall = fall;
		last_miss = miss;
		fall = cabs(next) <= 1 ? next : fall + miss;
	}
	round[level->first] = NAN;
}

/* How many counts of arrivals in a round of limited class @k are told apart. */
static size_t counts_kept(const struct mg1_system *sys, size_t k)
{
	const struct mg1_class *cls = &sys->classes[k];

	return cls->counts.n < cls->limit ? cls->counts.n : cls->limit;
}

/* Points on the circle for those counts; the best class has them in closed form. */
static size_t points_for(const struct mg1_system *sys, size_t k)
{
	const struct mg1_counts *counts = &sys->classes[k].counts;
	size_t points = 16, least = 3 * counts_kept(sys, k);

	if (counts->complete && counts->n < least)
		least = counts->n;
	while (points < least)
		points *= 2;
	return k ? points : counts_kept(sys, k);
}

/* Row j of @parts becomes E[exp(-s length); m arrivals of class @k] for its rounds of type j. */
static void split_rounds(const struct mg1_system *sys, size_t k, double complex s,
			 double complex *parts)
{
	const struct mg1_class *cls = &sys->classes[k];
	size_t points = points_for(sys, k), kept = counts_kept(sys, k);
	bool wraps = !cls->counts.complete || cls->counts.n > points;
	double radius = wraps ? pow(WRAP_DAMPING, 1.0 / points) : 1;
	double complex round[PWFQ_MAX_CLASSES];

	for (size_t p = 0; p < points && k; p++) {
		double complex z = radius * cexp(2 * M_PI * I * p / points);

		pwfq_mg1_transform(sys, k, s + cls->pps * (1 - z), parts + sys->n_types * points,
				   round);
		for (size_t j = 0; j < sys->n_types; j++)
			parts[j * points + p] = round[j];
	}
	for (size_t j = 0; j < sys->n_types; j++) {
		double complex *row = parts + j * points;
		double scale = 1.0 / points;

		if (!k) {
			pwfq_service_split(&sys->classes[j].service, s, cls->pps, kept, row);
			continue;
		}
		gsl_fft_complex_radix2_forward((double *)row, 1, points);
		for (size_t m = 0; m < kept; m++) {
			row[m] *= scale;
			scale /= radius;
		}
	}
}

/*
 * The round with transform @whole and @parts, and then the falls back to @room free places from
 * wherever its arrivals took the queue. fall[h] leads from h - 1 free places to h.
 */
static double complex round_and_falls(const double complex *parts, size_t kept,
				      double complex whole, const double complex *fall, size_t room)
{
	size_t top = room < kept ? room : kept;
	double complex sum = whole;

	for (size_t m = 0; m < top; m++)
		sum -= parts[m];
	for (size_t m = top; m-- > 0;)
		sum = parts[m] + sum * fall[room - m];
	return sum;
}

static void clear_limited(const struct mg1_system *sys, size_t k, double complex s,
			  double complex *scratch, double complex *round)
{
	size_t limit = sys->classes[k].limit, points = points_for(sys, k);
	size_t kept = counts_kept(sys, k);
	double complex *fall = scratch, *parts = scratch + limit + 1, *own = parts + k * points;

	pwfq_mg1_transform(sys, k, s, scratch, round);
	split_rounds(sys, k, s, parts);
	for (size_t room = 1; room <= limit; room++) {
		/* Either no packet arrives, or the queue comes back to where it was. */
		double complex back = round_and_falls(own + 1, kept - 1, round[k] - own[0], fall,
						      room - 1);

		fall[room] = own[0] / (1 - back);
	}
	for (size_t j = 0; j < sys->n_types; j++)
		round[j] = round_and_falls(parts + j * points, kept, round[j], fall, limit);
}

void pwfq_mg1_transform(const struct mg1_system *sys, size_t k, double complex s,
			double complex *scratch, double complex *round)
{
	struct mg1_level level;

	if (!k) {
		for (size_t j = 0; j < sys->n_types; j++)
			round[j] = pwfq_service_transform(&sys->classes[j].service, s);
		return;
	}
	level = pwfq_mg1_level(sys, k);
	if (level.limit == MG1_NO_LIMIT)
		clear_unlimited(sys, &level, s, scratch, round);
	else
		clear_limited(sys, k - 1, s, scratch, round);
}

double pwfq_mg1_transform_work(const struct mg1_system *sys, size_t k, size_t *scratch)
{
	struct mg1_level level;
	double inner = 0, points;

	*scratch = 1;
	if (!k) {
		for (size_t j = 0; j < sys->n_types; j++)
			inner += EXP_WORK * sys->classes[j].service.n;
		return inner;
	}
	level = pwfq_mg1_level(sys, k);
	inner = pwfq_mg1_transform_work(sys, level.first, scratch);
	if (level.limit == MG1_NO_LIMIT)
		return TYPICAL_ITERATIONS * (inner + 3 * EXP_WORK);
	points = points_for(sys, k - 1);
	*scratch += level.limit + 1 + sys->n_types * (size_t)points;
	inner *= k > 1 ? points + 1 : 2 + points / EXP_WORK;
	return inner + (level.limit + sys->n_types) * (counts_kept(sys, k - 1) + EXP_WORK / 2.0) +
	       (k > 1) * points * (EXP_WORK + sys->n_types * log2(points));
}
