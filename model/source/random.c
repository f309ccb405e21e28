// SPDX-License-Identifier: GPL-2.0-or-later
#include <gsl/gsl_randist.h>

#include "source/random.h"

/* SplitMix64 spreads the seed over the state, as the generator's authors advise. */
void pwfq_random_seed(struct pwfq_random *random, uint64_t seed)
{
	for (int i = 0; i < 4; i++) {
		uint64_t mixed = seed += 0x9e3779b97f4a7c15;

		mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
		mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
		random->word[i] = mixed ^ mixed >> 31;
	}
}

static double uniform_for_gsl(void *random)
{
	return pwfq_random_uniform(random);
}

unsigned int pwfq_random_poisson(struct pwfq_random *random, double mean)
{
	static const gsl_rng_type type = { .name = "xoshiro256++", .get_double = uniform_for_gsl };
	const gsl_rng rng = { .type = &type, .state = random };

	return gsl_ran_poisson(&rng, mean);
}

double pwfq_random_pareto(struct pwfq_random *random, double shape)
{
	return exp(pwfq_random_exp(random) / shape);
}

/* The density P[X > x] / E[X] is flat up to 1, and beyond it Pareto of one less shape. */
double pwfq_random_pareto_residual(struct pwfq_random *random, double shape)
{
	if (pwfq_random_uniform(random) * shape > 1)
		return pwfq_random_uniform(random);
	return pwfq_random_pareto(random, shape - 1);
}
