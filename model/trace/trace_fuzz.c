// SPDX-License-Identifier: GPL-2.0-or-later
/* Every format that the reader tells apart, and lists in options. The length picks those. */
#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "trace/reader.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void check(const struct pwfq_trace *trace)
{
	assert(trace->n_packets && trace->packets[0].time_s == 0 && isfinite(trace->duration_s));
	for (size_t i = 0; i < trace->n_packets; i++) {
		const struct pwfq_packet *packet = &trace->packets[i];

		assert(packet->bytes >= 1 && packet->bytes <= PWFQ_MAX_PACKET_BYTES);
		assert(packet->time_s <= trace->duration_s &&
		       (!i || packet->time_s >= packet[-1].time_s));
	}
}

static void load(const uint8_t *data, size_t size, const struct pwfq_trace_options *options)
{
	/* A few bytes can claim to be millions of segments. */
	struct pwfq_context ctx = { .memory_limit_bytes = 1 << 20 };
	struct pwfq_input *input;
	struct pwfq_trace *trace;

	if (pwfq_input_from_memory(&ctx, data, size, "fuzz", &input))
		return;
	if (pwfq_trace_load(&ctx, input, options, &trace))
		assert(!trace && !strncmp(ctx.error, "fuzz:", 5));
	else
		check(trace);
	pwfq_trace_free(trace);
	pwfq_input_close(input);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const char *const choices[][4] = {
		{ NULL },
		{ "duration", "1s" },
		{ "dscp", "ef" },
		{ "times", "gaps", "unit", "ms" },
		{ "times", "stamps", "size", "100" },
		{ "time_column", "2", "size_column", "length" },
		{ "filter", "udp" },
		{ "filter", "vlan and ip" },
		{ "from", "192.0.2.0/24,2001:db8::/32" },
		{ "direction", "out", "mtu", "1280" },
	};
	const char *const *pairs = choices[size % ARRAY_SIZE(choices)];
	struct pwfq_trace_options options = { 0 };
	struct pwfq_context ctx = { 0 };
	char value[128] = "";

	for (size_t i = 0; i < ARRAY_SIZE(choices[0]) && pairs[i]; i += 2)
		if (pwfq_trace_option(&ctx, &options, pairs[i], pairs[i + 1]))
			abort();
	load(data, size, &options);
	if (size < sizeof(value)) {
		memcpy(value, data, size);
		pwfq_trace_option(&ctx, &options, size % 2 ? "from" : "dscp", value);
	}
	return 0;
}
