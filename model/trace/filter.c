// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * libpcap's "udp" or "net" passes over every frame that has a VLAN tag, a PPPoE header or an MPLS
 * label, and over all of nflog. So it is shown the frame without the layers that the expression
 * does not name: with the link's own header where that has a type field, and else as bare IP.
 */
#include <net/ethernet.h>
#include <pcap/pcap.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "trace/filter.h"

/* The filter sees this much of a frame whose layers are taken out. */
#define MAX_STRIPPED_BYTES 2048
#define MAX_LINK_TYPES 16
#define PCAP_MAGIC 0xa1b2c3d4
#define SNAP_BYTES 262144

struct program {
	int link_type;
	bool is_valid;
	struct bpf_program code;
	char error[PCAP_ERRBUF_SIZE];
};

struct pwfq_filter {
	const char *expression;
	bool names_tags, names_carrier;
	size_t n_programs;
	struct program programs[MAX_LINK_TYPES];
};

struct pwfq_filter *pwfq_filter_new(const char *expression)
{
	struct pwfq_filter *filter = calloc(1, sizeof(*filter));

	if (!filter)
		return NULL;
	filter->expression = expression;
	filter->names_tags = strstr(expression, "vlan");
	filter->names_carrier = strstr(expression, "pppoe") || strstr(expression, "mpls") ||
				strstr(expression, "llc");
	return filter;
}

void pwfq_filter_free(struct pwfq_filter *filter)
{
	for (size_t i = 0; filter && i < filter->n_programs; i++)
		pcap_freecode(&filter->programs[i].code);
	free(filter);
}

/* For an empty file: a dead handle would compile "outbound" into code that only a kernel runs. */
static void compile(const char *expression, struct program *program)
{
	struct pcap_file_header header = {
		.magic = PCAP_MAGIC,
		.version_major = PCAP_VERSION_MAJOR,
		.version_minor = PCAP_VERSION_MINOR,
		.snaplen = SNAP_BYTES,
		.linktype = program->link_type,
	};
	FILE *file = fmemopen(&header, sizeof(header), "r");
	pcap_t *pcap = file ? pcap_fopen_offline(file, program->error) : NULL;

	if (!pcap) {
		if (file)
			fclose(file);
		return;
	}
	program->is_valid = !pcap_compile(pcap, &program->code, expression, 1,
					  PCAP_NETMASK_UNKNOWN);
	snprintf(program->error, sizeof(program->error), "%s", pcap_geterr(pcap));
	pcap_close(pcap);
}

/* NULL if the file has too many link types. */
static const struct program *program_for(struct pwfq_filter *filter, int link_type)
{
	struct program *program = filter->programs;

	for (; program < filter->programs + filter->n_programs; program++)
		if (program->link_type == link_type)
			return program;
	if (filter->n_programs == MAX_LINK_TYPES)
		return NULL;
	filter->n_programs++;
	program->link_type = link_type;
	compile(filter->expression, program);
	return program;
}

static bool run(const struct program *program, const uint8_t *data, size_t captured_bytes,
		uint32_t bytes)
{
	struct pcap_pkthdr header = { .caplen = captured_bytes, .len = bytes };

	return pcap_offline_filter(&program->code, &header, data);
}

static bool run_stripped(const struct pwfq_filter *filter, const struct program *program,
			 const struct pwfq_frame *frame, const struct pwfq_layers *layers)
{
	bool shows_ip = layers->ip_at != PWFQ_NO_OFFSET && !filter->names_carrier;
	size_t kept = filter->names_tags ? layers->tags_end : layers->link_end;
	size_t rest_at = shows_ip ? layers->ip_at : layers->tags_end, rest, type_at;
	uint8_t stripped[MAX_STRIPPED_BYTES];
	uint32_t type;

	if (rest_at <= kept || rest_at > frame->captured_bytes || kept > sizeof(stripped))
		return run(program, frame->data, frame->captured_bytes, frame->bytes);
	type = !shows_ip		      ? pwfq_big16(frame->data + rest_at - 2) :
	       frame->data[rest_at] >> 4 == 4 ? ETHERTYPE_IP :
						ETHERTYPE_IPV6;
	type_at = kept > layers->link_end ? kept - 2 : layers->ethertype_at;
	rest = MIN(frame->captured_bytes - rest_at, sizeof(stripped) - kept);
	memcpy(mempcpy(stripped, frame->data, kept), frame->data + rest_at, rest);
	stripped[type_at] = type >> 8;
	stripped[type_at + 1] = type;
	return run(program, stripped, kept + rest, frame->bytes);
}

enum pwfq_status pwfq_filter_apply(struct pwfq_context *ctx, struct pwfq_filter *filter,
				   const struct pwfq_frame *frame, const struct pwfq_layers *layers,
				   bool *matches)
{
	bool has_type = layers->ethertype_at != PWFQ_NO_OFFSET;
	const struct program *bare = has_type || layers->is_opaque ? NULL :
								     program_for(filter, DLT_RAW);
	const struct program *own = program_for(filter, frame->link_type);
	size_t ip_at = layers->ip_at;

	*matches = false;
	if (!own)
		return pwfq_fail(ctx, PWFQ_TOO_LARGE, "filter: the capture has over %d link types",
				 MAX_LINK_TYPES - 1);
	if (bare && bare->is_valid && ip_at != PWFQ_NO_OFFSET)
		*matches = run(bare, frame->data + ip_at, frame->captured_bytes - ip_at,
			       frame->bytes);
	else if (own->is_valid && has_type)
		*matches = run_stripped(filter, own, frame, layers);
	else if (own->is_valid)
		*matches = run(own, frame->data, frame->captured_bytes, frame->bytes);
	else if (!bare || !bare->is_valid)
		return pwfq_fail(ctx, PWFQ_INVALID, "filter: %s", own->error);
	return PWFQ_OK;
}
