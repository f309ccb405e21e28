/* SPDX-License-Identifier: GPL-2.0-or-later */
/* One key of a link or a class, whose value is held as a number. */
#ifndef PWFQ_SCENARIO_KEY_H
#define PWFQ_SCENARIO_KEY_H

#include "text/units.h"

/* A number in a range, one of some words in the order of their enum, or a syntax of its own. */
struct pwfq_key {
	const char *name;
	struct pwfq_range range;
	bool zero_is_none;
	const char *words[6];
	const char *alias; /* what tc calls it */
};

enum pwfq_status pwfq_key_parse(struct pwfq_context *ctx, const struct pwfq_key *key,
				const char *text, double *number);
/* Checks each of @n @numbers against its key. */
enum pwfq_status pwfq_keys_check(struct pwfq_context *ctx, const struct pwfq_key *keys,
				 const double *numbers, size_t n);

#endif
