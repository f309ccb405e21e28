// SPDX-License-Identifier: GPL-2.0-or-later
#include <strings.h>

#include "scenario/key.h"

static size_t count_words(const struct pwfq_key *key)
{
	size_t n = 0;

	while (key->words[n])
		n++;
	return n;
}

enum pwfq_status pwfq_key_parse(struct pwfq_context *ctx, const struct pwfq_key *key,
				const char *text, double *number)
{
	enum pwfq_status status;
	size_t index;

	*number = 0;
	if (key->zero_is_none && (!strcasecmp(text, "none") || !strcasecmp(text, "unlimited")))
		return PWFQ_OK;
	if (!key->words[0])
		return pwfq_parse_ranged(ctx, key->name, text, &key->range, number);
	if (!strcasecmp(text, "wf2q+"))
		text = "wf2q";
	status = pwfq_parse_choice(ctx, text, key->name, key->words, count_words(key), &index);
	*number = index;
	return status;
}

enum pwfq_status pwfq_keys_check(struct pwfq_context *ctx, const struct pwfq_key *keys,
				 const double *numbers, size_t n)
{
	for (size_t i = 0; i < n; i++) {
		struct pwfq_range words = { PWFQ_UNIT_WHOLE, 0, count_words(&keys[i]) - 1.0 };

		if (!(keys[i].zero_is_none && numbers[i] == 0) &&
		    pwfq_check_range(ctx, keys[i].name, numbers[i],
				     keys[i].words[0] ? &words : &keys[i].range))
			return PWFQ_INVALID;
	}
	return PWFQ_OK;
}
