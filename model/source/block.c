// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Block transfer, after the NFS traffic of Lin and Gerla: each block goes as full frames and a
 * remainder. Blocks may overlap; the agenda holds each one's next frame, tagged with its bytes
 * left.
 */
#include "source/kind.h"

static uint32_t frames(const struct pwfq_block *block)
{
	return (block->block_bytes - 1) / block->frame_bytes + 1;
}

static double block_rate_pps(const struct pwfq_source *source, const struct pwfq_size *size)
{
	(void)size;
	return source->block.blocks_per_s * frames(&source->block);
}

static double block_wire_bytes(const struct pwfq_source *source, const struct pwfq_link *link)
{
	const struct pwfq_block *block = &source->block;
	uint32_t full = frames(block) - 1;

	return (full * pwfq_wire_bytes(link, block->frame_bytes) +
		pwfq_wire_bytes(link, block->block_bytes - full * block->frame_bytes)) /
	       frames(block);
}

/* The blocks under way at time zero began at Poisson instants during one block's span. */
static enum pwfq_status block_start(struct pwfq_context *ctx, struct pwfq_stream *stream)
{
	const struct pwfq_block *block = &stream->source->block;
	double gaps = frames(block) - 1, under_way = block->blocks_per_s * gaps * block->gap_s;
	enum pwfq_status status = pwfq_stream_reserve(ctx, stream, under_way);

	if (status)
		return status;
	for (unsigned int n = pwfq_random_poisson(&stream->random, under_way); n; n--) {
		double age = gaps * pwfq_random_uniform(&stream->random), sent = ceil(age);

		pwfq_agenda_push(&stream->agenda, (sent - age) * block->gap_s,
				 block->block_bytes - (size_t)sent * block->frame_bytes);
	}
	stream->now_s = pwfq_random_exp(&stream->random) / block->blocks_per_s;
	return PWFQ_OK;
}

/* The stream's clock stands at the next request. */
static bool block_next(struct pwfq_stream *stream, struct pwfq_arrival *arrival)
{
	const struct pwfq_block *block = &stream->source->block;
	struct pwfq_agenda_entry due = { stream->now_s, block->block_bytes };

	if (stream->agenda.n && stream->agenda.events[0].time_s <= due.time_s) {
		due = stream->agenda.events[0];
		pwfq_agenda_pop(&stream->agenda);
	} else {
		stream->now_s += pwfq_random_exp(&stream->random) / block->blocks_per_s;
	}
	arrival->time_s = due.time_s;
	arrival->bytes = fmin(due.tag, block->frame_bytes);
	if (due.tag > block->frame_bytes)
		pwfq_agenda_push(&stream->agenda, due.time_s + block->gap_s,
				 due.tag - block->frame_bytes);
	return true;
}

const struct pwfq_kind pwfq_kind_block = {
	.name = "block",
	.params = {
		{ "rate", { PWFQ_UNIT_PER_SECOND, 0, PWFQ_MAX_PER_SECOND }, PWFQ_AT(block.blocks_per_s) },
		{ "block", { PWFQ_UNIT_WHOLE_BYTES, 1, 1 << 30 }, PWFQ_AT(block.block_bytes), PWFQ_OR(8192) },
		{ "frame", { PWFQ_UNIT_WHOLE_BYTES, 1, PWFQ_MAX_PACKET_BYTES }, PWFQ_AT(block.frame_bytes), PWFQ_OR(1500) },
		{ "gap", { PWFQ_UNIT_SECONDS, 0, PWFQ_MAX_SECONDS }, PWFQ_AT(block.gap_s), PWFQ_OR(0) },
	},
	.rate_pps = block_rate_pps,
	.wire_bytes = block_wire_bytes,
	.start = block_start,
	.next = block_next,
};
