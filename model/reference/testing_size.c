// SPDX-License-Identifier: GPL-2.0-or-later
#include "reference/testing_answer.h"

/* Room for a description of the classes, and no model. */
#define SMALL_BYTES (1 << 18)

/* AddressSanitizer's; GCC installs no header for it. */
int __sanitizer_install_malloc_and_free_hooks(void (*on_malloc)(const volatile void *, size_t),
					      void (*on_free)(const volatile void *));

static size_t allocated_bytes;

static void count_malloc(const volatile void *block, size_t bytes)
{
	(void)block;
	allocated_bytes += bytes;
}

static void ignore_free(const volatile void *block)
{
	(void)block;
}

void expect_too_large(struct pwfq_scenario *scenario, const char *method, size_t limit_bytes,
		      const char *size)
{
	struct pwfq_context ctx = { .memory_limit_bytes = limit_bytes };
	struct pwfq_result *result;
	static bool hooked;

	if (!hooked)
		hooked = __sanitizer_install_malloc_and_free_hooks(count_malloc, ignore_free);
	allocated_bytes = 0;
	pwfq_scenario_free(pwfq_scenario_new());
	assert_true(allocated_bytes > 0);
	allocated_bytes = 0;
	assert_int_equal(pwfq_predict(&ctx, scenario, method, &result), PWFQ_TOO_LARGE);
	assert_in_range(allocated_bytes, 0, SMALL_BYTES);
	expect_says(ctx.error, size);
	expect_says(ctx.error, "simulation");
	pwfq_scenario_free(scenario);
}
