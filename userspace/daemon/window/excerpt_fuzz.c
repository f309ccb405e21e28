// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * An excerpt from the store, joined to itself and learnt from. Its length and checksum are put
 * right first, so that changed frames get past them.
 */
#include <endian.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/compare/senders.h"
#include "snapshot/layout.h"

#define BODY_AT (EXCERPT_HEADER_SIZE + STREAM_WORD_SIZE)

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void mend(uint8_t *bytes, size_t size)
{
	size_t length = size - BODY_AT - STREAM_WORD_SIZE;
	uint32_t words[] = { htole32(length), htole32(stream_checksum(bytes + BODY_AT, length)) };

	memcpy(bytes + EXCERPT_HEADER_SIZE, &words[0], STREAM_WORD_SIZE);
	memcpy(bytes + BODY_AT + length, &words[1], STREAM_WORD_SIZE);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const struct view_class classes[PWFQ_MAX_CLASSES];
	struct pwfq_senders *senders[PWFQ_MAX_CLASSES];
	uint8_t *bytes = memcpy(malloc(size + 1), data, size);
	struct pwfq_context ctx = { 0 };
	struct passage passage = { 0 };
	size_t joined = 0;

	if (size >= BODY_AT + STREAM_WORD_SIZE)
		mend(bytes, size);
	while (joined < 2 && passage_add(&passage, bytes, size))
		joined++;
	if (joined && !senders_learn(&ctx, &passage, classes, senders))
		for (size_t i = 0; i < passage.settings.n_classes; i++)
			pwfq_senders_free(senders[i]);
	passage_clear(&passage);
	free(bytes);
	return 0;
}
