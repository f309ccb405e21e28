/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Seeded random numbers: xoshiro256++ (Blackman and Vigna), and the laws that sources draw from. */
#ifndef PWFQ_SOURCE_RANDOM_H
#define PWFQ_SOURCE_RANDOM_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

struct pwfq_random {
	uint64_t word[4];
};

/* Any seed will do, and seeds that differ in one bit give unrelated streams. */
void pwfq_random_seed(struct pwfq_random *random, uint64_t seed);

static inline uint64_t pwfq_rotate_left(uint64_t word, int bits)
{
	return word << bits | word >> (64 - bits);
}

static inline uint64_t pwfq_random_bits(struct pwfq_random *random)
{
	uint64_t *word = random->word;
	uint64_t bits = pwfq_rotate_left(word[0] + word[3], 23) + word[0];
	uint64_t shifted = word[1] << 17;

	word[2] ^= word[0];
	word[3] ^= word[1];
	word[1] ^= word[2];
	word[0] ^= word[3];
	word[2] ^= shifted;
	word[3] = pwfq_rotate_left(word[3], 45);
	return bits;
}

/* Uniform between 0 and 1, and never either. */
static inline double pwfq_random_uniform(struct pwfq_random *random)
{
	return ((double)(int64_t)(pwfq_random_bits(random) >> 12) + 0.5) * 0x1p-52;
}

/* Exponential of mean 1. */
static inline double pwfq_random_exp(struct pwfq_random *random)
{
	return -log(pwfq_random_uniform(random));
}

/* An index below @n, with a chance in proportion to its weight. @total is their sum. */
static inline size_t pwfq_random_pick(struct pwfq_random *random, const double *weights, size_t n,
				      double total)
{
	double left = pwfq_random_uniform(random) * total;
	size_t last = 0;

	for (size_t i = 0; i < n; i++) {
		if (left < weights[i])
			return i;
		left -= weights[i];
		last = weights[i] > 0 ? i : last;
	}
	return last;
}

unsigned int pwfq_random_poisson(struct pwfq_random *random, double mean);
/* Pareto of minimum 1: P[X > x] = x^-shape. */
double pwfq_random_pareto(struct pwfq_random *random, double shape);
/* What is left of such a period at a random instant. @shape is above 1. */
double pwfq_random_pareto_residual(struct pwfq_random *random, double shape);

#endif
