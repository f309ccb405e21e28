// SPDX-License-Identifier: GPL-2.0-or-later
/* Lists of flows. What is read can be written, and read again. */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include <pwfq.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct pwfq_transfers *list, *again;
	struct pwfq_context ctx = { 0 };
	enum pwfq_status status;
	char *text;

	if (pwfq_transfers_parse(&ctx, (const char *)data, size, "fuzz", &list)) {
		assert(!list && ctx.error[0]);
		return 0;
	}
	text = pwfq_transfers_text(list);
	assert(text);
	status = pwfq_transfers_parse(&ctx, text, strlen(text), "again", &again);
	assert(!status && again->n_transfers == list->n_transfers);
	pwfq_transfers_free(again);
	pwfq_transfers_free(list);
	free(text);
	return 0;
}
