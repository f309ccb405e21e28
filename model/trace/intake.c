// SPDX-License-Identifier: GPL-2.0-or-later
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "trace/census.h"
#include "trace/copies.h"
#include "trace/intake.h"
#include "trace/offload.h"

#define TH_CWR 0x80
/* A family of addresses is worth a warning from this share of the bytes. */
#define NOTABLE_SHARE 0.02

struct pwfq_intake {
	struct pwfq_prefixes from, to;
	struct pwfq_census census;
	struct pwfq_offload offload;
	struct pwfq_copies *copies; /* where the capture is of more than one device */
	bool has_directions;
	/* Of the packets picked. */
	size_t copied, split, segments, labelled;
};

static enum pwfq_status start(struct pwfq_reader *reader)
{
	struct pwfq_intake *intake = calloc(1, sizeof(*intake));
	enum pwfq_status status;

	reader->intake = intake;
	if (!intake)
		return pwfq_no_memory(reader->ctx);
	status = pwfq_prefixes_parse(reader->ctx, reader->options.from, &intake->from);
	return status ? status : pwfq_prefixes_parse(reader->ctx, reader->options.to, &intake->to);
}

void pwfq_intake_free(struct pwfq_intake *intake)
{
	if (!intake)
		return;
	pwfq_census_release(&intake->census);
	free(intake->copies);
	free(intake);
}

static bool is_at_place(const struct pwfq_trace_options *options,
			const struct pwfq_headers *headers)
{
	char number[sizeof("4294967295")];

	if (options->direction && options->direction != headers->direction)
		return false;
	if (!options->interface ||
	    (headers->interface_name && !strcmp(options->interface, headers->interface_name)))
		return true;
	snprintf(number, sizeof(number), "%u", headers->interface);
	return !strcmp(options->interface, number);
}

static bool is_sent_from(const struct pwfq_prefixes *side, const struct pwfq_headers *headers)
{
	return pwfq_prefixes_have(side, &headers->source) ||
	       pwfq_prefixes_have(side, &headers->source_mac);
}

static bool is_sent_to(const struct pwfq_prefixes *side, const struct pwfq_headers *headers)
{
	return pwfq_prefixes_have(side, &headers->destination) ||
	       pwfq_prefixes_have(side, &headers->destination_mac);
}

static enum pwfq_way way_of(const struct pwfq_intake *intake, const struct pwfq_headers *headers)
{
	const struct pwfq_prefixes *near = intake->from.n ? &intake->from : &intake->to;
	bool from = is_sent_from(near, headers);

	if (from == is_sent_to(near, headers))
		return PWFQ_ELSEWHERE;
	return from ? PWFQ_FROM_NEAR : PWFQ_TO_NEAR;
}

static bool has_wanted_dscp(const struct pwfq_trace_options *options,
			    const struct pwfq_headers *headers)
{
	if (!options->dscp_mask)
		return true;
	if (headers->is_control && options->control)
		return options->control == PWFQ_ON;
	return headers->has_tos && options->dscp_mask >> (headers->tos >> 2) & 1;
}

/* Never 0, which stands for no host. */
static uint16_t host_number(const struct pwfq_address *address)
{
	return address->kind ? pwfq_address_hash(address) % UINT16_MAX + 1 : 0;
}

static struct pwfq_flow_tag tag_of(const struct pwfq_headers *headers)
{
	struct pwfq_flow_tag tag = { .tos = headers->tos };

	if (headers->is_dissected)
		tag = (struct pwfq_flow_tag){
			.flow = pwfq_flow_hash(headers, false) % UINT32_MAX + 1,
			.sequence = headers->sequence,
			.source_host = host_number(&headers->source),
			.destination_host = host_number(&headers->destination),
			.protocol = headers->protocol,
			.tos = headers->tos,
			.tcp_flags = headers->tcp_flags,
			.header_bytes = headers->header_bytes <= UINT8_MAX ? headers->header_bytes :
									     0,
		};
	if (headers->is_control)
		tag.sequence = PWFQ_CONTROL_FRAME;
	return tag;
}

/* @is_added tells whether it went into the trace. */
static enum pwfq_status add_one(struct pwfq_reader *reader, const struct pwfq_headers *headers,
				bool *is_added)
{
	const struct pwfq_trace_options *options = &reader->options;
	struct pwfq_intake *intake = reader->intake;
	bool is_between = (!intake->from.n || is_sent_from(&intake->from, headers)) &&
			  (!intake->to.n || is_sent_to(&intake->to, headers));
	bool is_picked = is_between && has_wanted_dscp(options, headers);
	struct pwfq_flow_tag tag;

	*is_added = false;
	if (intake->copies && headers->ip_bytes &&
	    pwfq_is_copy(intake->copies, headers, is_between)) {
		intake->copied += is_picked;
		return PWFQ_OK;
	}
	if (options->duration_s == 0 || headers->time_s <= options->duration_s)
		pwfq_census_add(&intake->census, headers, way_of(intake, headers), is_picked);
	if (!is_picked)
		return pwfq_reader_skip(reader);
	*is_added = true;
	intake->labelled += headers->is_labelled && headers->tos >> 2;
	tag = tag_of(headers);
	return pwfq_reader_add(reader, headers->time_s, headers->bytes,
			       headers->has_tos ? &tag : NULL, headers->place);
}

/* As the kernel does: each segment has the headers, the first keeps CWR, and the last FIN and PSH.
 */
static enum pwfq_status add_segments(struct pwfq_reader *reader, const struct pwfq_headers *whole,
				     uint32_t segment_bytes)
{
	uint32_t left = whole->link_bytes + whole->ip_bytes - whole->header_bytes;
	struct pwfq_headers segment = *whole;
	enum pwfq_status status = PWFQ_OK;
	size_t added = 0;

	for (uint8_t flags = whole->tcp_flags; !status && left; flags &= ~TH_CWR) {
		uint32_t payload_bytes = MIN(left, segment_bytes);
		bool is_added;

		left -= payload_bytes;
		segment.bytes = whole->header_bytes + payload_bytes;
		segment.ip_bytes = segment.bytes - whole->link_bytes;
		segment.tcp_flags = left ? flags & ~(TH_FIN | TH_PUSH) : flags;
		status = add_one(reader, &segment, &is_added);
		added += is_added;
		segment.sequence += whole->protocol == IPPROTO_TCP ? payload_bytes : 0;
		segment.ip_id++;
	}
	reader->intake->split += added > 0;
	reader->intake->segments += added;
	return status;
}

enum pwfq_status pwfq_intake_add(struct pwfq_reader *reader, const struct pwfq_headers *headers)
{
	const struct pwfq_trace_options *options = &reader->options;
	enum pwfq_status status = reader->intake ? PWFQ_OK : start(reader);
	struct pwfq_intake *intake = reader->intake;
	uint32_t segment_bytes = 0;
	bool is_added;

	if (status)
		return status;
	intake->has_directions |= headers->direction != PWFQ_EITHER_WAY;
	if (!is_at_place(options, headers))
		return pwfq_reader_skip(reader);
	if (headers->bytes < 1 || headers->bytes > PWFQ_MAX_PACKET_BYTES)
		return pwfq_fail(reader->ctx, PWFQ_INVALID,
				 "%s: %s %u must have from 1 to %d bytes, not %lld", reader->name,
				 reader->place, headers->place, PWFQ_MAX_PACKET_BYTES,
				 (long long)headers->bytes);
	if (!intake->copies && !options->interface &&
	    (headers->is_cooked || reader->has_interfaces) && !(intake->copies = pwfq_copies_new()))
		return pwfq_no_memory(reader->ctx);
	if (options->split_gso != PWFQ_OFF && !options->bytes)
		segment_bytes = pwfq_segment_bytes(&intake->offload, headers, options->mtu_bytes);
	return segment_bytes ? add_segments(reader, headers, segment_bytes) :
			       add_one(reader, headers, &is_added);
}

/* A list of IPv4 networks says nothing of the same hosts' IPv6, and the other way round. */
static void warn_of_other_family(const struct pwfq_reader *reader, const struct pwfq_prefixes *side)
{
	static const char *const names[] = { [PWFQ_IPV4] = "IPv4 addresses",
					     [PWFQ_IPV6] = "IPv6 addresses",
					     [PWFQ_HOST_NAME] = "names in place of addresses" };
	const uint64_t *bytes = reader->intake->census.bytes;
	double all = 0;

	if (!side->n || pwfq_prefixes_have_kind(side, PWFQ_MAC))
		return;
	for (size_t kind = 0; kind < ARRAY_SIZE(names); kind++)
		all += (double)bytes[kind];
	for (size_t kind = 0; kind < ARRAY_SIZE(names); kind++)
		if (names[kind] && (double)bytes[kind] > NOTABLE_SHARE * all &&
		    !pwfq_prefixes_have_kind(side, kind))
			pwfq_warn(reader->ctx,
				  "%s: %.0f%% of the bytes have %s, and are left out; %s",
				  reader->name, 100 * (double)bytes[kind] / all, names[kind],
				  kind == PWFQ_HOST_NAME ?
					  "list the capture with -n" :
					  "add that family's prefix to the list, after a comma");
}

enum pwfq_status pwfq_intake_finish(struct pwfq_reader *reader, struct pwfq_capture *capture)
{
	const struct pwfq_trace_options *options = &reader->options;
	const struct pwfq_intake *intake = reader->intake;

	if (!intake)
		return PWFQ_OK;
	if (options->direction && !intake->has_directions)
		return pwfq_fail(
			reader->ctx, PWFQ_INVALID,
			"%s: it does not record which way packets went; pick one way with from=ADDRESS",
			reader->name);
	if (intake->copied)
		pwfq_warn(
			reader->ctx,
			"%s: %zu forwarded packets are seen again at a second device, and count once; interface= or direction=out picks one device's",
			reader->name, intake->copied);
	if (intake->split && !options->mtu_bytes)
		pwfq_warn(
			reader->ctx,
			"%s: %zu GRO or TSO packets are split into %zu, as the qdisc splits them; mtu= sets their size, and gso=whole keeps them",
			reader->name, intake->split, intake->segments);
	capture->labelled_packets = intake->labelled;
	warn_of_other_family(reader, intake->from.n ? &intake->from : &intake->to);
	return pwfq_census_report(reader->ctx, &intake->census,
				  options->from ? options->from : options->to, capture);
}
