/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the tests of the core share: cmocka, and random numbers that a seed repeats. */
#ifndef PWFQ_CORE_TESTING_H
#define PWFQ_CORE_TESTING_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

#define COUNT_OF(array) (sizeof(array) / sizeof(*(array)))

static long current_seed;

/* Calls @trial once with each seed from 1 to @seeds. */
static inline void run_seeds(long seeds, void (*trial)(void))
{
	for (current_seed = 1; current_seed <= seeds; current_seed++) {
		srand48(current_seed);
		trial();
	}
}

/* Uniform from @least to @most, both included. */
static inline uint32_t between(uint32_t least, uint32_t most)
{
	return least + (uint32_t)(drand48() * ((double)most - least + 1));
}

/* An assertion that names the seed, and costs no call while it holds. */
#define expect(condition)                                                   \
	do {                                                                \
		if (!(condition))                                           \
			fail_msg("seed %ld: %s", current_seed, #condition); \
	} while (0)

#endif /* PWFQ_CORE_TESTING_H */
