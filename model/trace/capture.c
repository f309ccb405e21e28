// SPDX-License-Identifier: GPL-2.0-or-later
/* Traces from pcap and pcapng captures, through libpcap. */
#include <net/ethernet.h>
#include <net/if_arp.h>
#include <pcap/pcap.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>

#include "trace/reader.h"

#define ETHERTYPE_QINQ 0x88a8
#define ETHERTYPE_QINQ_OLD 0x9100
#define ETHERTYPE_PPPOE 0x8864
#define ETHERTYPE_MPLS 0x8847
#define PPP_IPV4 0x0021
#define PPP_IPV6 0x0057
#define VLAN_TAG_BYTES 4
#define NO_FIELD (-1)
/* A filter sees this much of a frame whose tags are taken out. */
#define MAX_UNTAGGED_BYTES 2048
/* With a duration, reading goes on this much longer, for stamps that are out of order. */
#define DURATION_SLACK_S 1.0

/* Where things are in a frame of one link type. */
struct link_type {
	int dlt;
	unsigned int header_bytes;
	int ethertype_at; /* NO_FIELD where IP follows the header directly */
	int hardware_at;  /* of a cooked header, which stands in for the device's own */
	bool is_pseudo;	  /* the header was never on a wire */
};

static const struct link_type link_types[] = {
	{ DLT_EN10MB, ETHER_HDR_LEN, 12, NO_FIELD, false },
	{ DLT_LINUX_SLL, 16, 14, 2, true },
	{ DLT_LINUX_SLL2, 20, 0, 8, true },
	{ DLT_RAW, 0, NO_FIELD, NO_FIELD, false },
	{ DLT_IPV4, 0, NO_FIELD, NO_FIELD, false },
	{ DLT_IPV6, 0, NO_FIELD, NO_FIELD, false },
	{ DLT_NULL, 4, NO_FIELD, NO_FIELD, true },
	{ DLT_LOOP, 4, NO_FIELD, NO_FIELD, true },
	{ DLT_C_HDLC, 4, 2, NO_FIELD, false },
};

struct capture {
	struct pwfq_reader *reader;
	enum pwfq_status input_status;
	bool input_ended;
	pcap_t *pcap;
	const struct link_type *type; /* NULL for one whose frames are opaque */
	struct bpf_program filter;
	bool hides_tags;      /* from the filter */
	struct timeval first; /* in nanoseconds */
	unsigned int seen;
};

bool pwfq_is_capture(const struct pwfq_input *input)
{
	/* pcapng; then pcap in micro- and nanoseconds and Kuznetzov's form, in both byte orders. */
	static const char *const magics[] = {
		"\x0a\x0d\x0d\x0a", "\xa1\xb2\xc3\xd4", "\xd4\xc3\xb2\xa1", "\xa1\xb2\x3c\x4d",
		"\x4d\x3c\xb2\xa1", "\xa1\xb2\xcd\x34", "\x34\xcd\xb2\xa1",
	};

	for (size_t i = 0; i < ARRAY_SIZE(magics); i++)
		if (pwfq_input_starts_with(input, magics[i], 4))
			return true;
	return false;
}

/* The big-endian 16 bits at @at, or -1 if they were not captured. */
static int field_at(const struct pcap_pkthdr *header, const uint8_t *frame, size_t at)
{
	return at + 2 <= header->caplen ? frame[at] << 8 | frame[at + 1] : -1;
}

/* Moves @at from the end of the link's header past any VLAN tags; returns the protocol there. */
static int skip_tags(const struct link_type *type, const struct pcap_pkthdr *header,
		     const uint8_t *frame, size_t *at)
{
	int protocol = field_at(header, frame, type->ethertype_at);

	for (; protocol == ETHERTYPE_VLAN || protocol == ETHERTYPE_QINQ ||
	       protocol == ETHERTYPE_QINQ_OLD;
	     *at += VLAN_TAG_BYTES)
		protocol = field_at(header, frame, *at + 2);
	return protocol;
}

/* Skips VLAN tags, MPLS labels and PPPoE; returns the offset of the IP header, or -1. */
static long find_ip(const struct link_type *type, const struct pcap_pkthdr *header,
		    const uint8_t *frame)
{
	size_t at = type->header_bytes;
	int protocol, label;

	if (type->ethertype_at == NO_FIELD)
		return at;
	protocol = skip_tags(type, header, frame, &at);
	if (protocol == ETHERTYPE_PPPOE) {
		protocol = field_at(header, frame, at + 6);
		return protocol == PPP_IPV4 || protocol == PPP_IPV6 ? (long)at + 8 : -1;
	}
	if (protocol == ETHERTYPE_MPLS) {
		while ((label = field_at(header, frame, at + 2)) >= 0 && !(label & 0x100))
			at += 4;
		return at + 4;
	}
	return protocol == ETHERTYPE_IP || protocol == ETHERTYPE_IPV6 ? (long)at : -1;
}

/* A frame that is not IP counts as code point 0. */
static int frame_dscp(const struct link_type *type, const struct pcap_pkthdr *header,
		      const uint8_t *frame)
{
	long at = find_ip(type, header, frame);
	int start = at < 0 ? -1 : field_at(header, frame, at);

	if (start >= 0 && start >> 12 == 4)
		return start >> 2 & 63;
	return start >= 0 && start >> 12 == 6 ? start >> 6 & 63 : 0;
}

/* The length on the wire, whatever was captured, with the device's header for a cooked one. */
static long wire_length(const struct link_type *type, const struct pcap_pkthdr *header,
			const uint8_t *frame)
{
	long bytes = header->len;
	int hardware;

	if (!type || !type->is_pseudo)
		return bytes;
	hardware = type->hardware_at == NO_FIELD ? -1 : field_at(header, frame, type->hardware_at);
	bytes -= type->header_bytes;
	return hardware == ARPHRD_ETHER || hardware == ARPHRD_LOOPBACK ? bytes + ETHER_HDR_LEN :
									 bytes;
}

/* libpcap's "udp" passes over every tagged frame, so it is shown the frame without its tags. */
static bool matches_filter(const struct capture *capture, const struct pcap_pkthdr *header,
			   const uint8_t *frame)
{
	const struct link_type *type = capture->type;
	struct pcap_pkthdr shorter = *header;
	uint8_t untagged[MAX_UNTAGGED_BYTES];
	size_t at;

	if (!capture->hides_tags)
		return pcap_offline_filter(&capture->filter, header, frame);
	at = type->header_bytes;
	if (skip_tags(type, header, frame, &at) < 0 || at == type->header_bytes)
		return pcap_offline_filter(&capture->filter, header, frame);
	shorter.caplen = MIN(header->caplen - (at - type->header_bytes), sizeof(untagged));
	memcpy(untagged, frame, type->header_bytes);
	memcpy(untagged + type->ethertype_at, frame + at - 2, 2);
	memcpy(untagged + type->header_bytes, frame + at, shorter.caplen - type->header_bytes);
	return pcap_offline_filter(&capture->filter, &shorter, untagged);
}

static bool is_picked(const struct capture *capture, const struct pcap_pkthdr *header,
		      const uint8_t *frame)
{
	const struct pwfq_trace_options *options = &capture->reader->options;

	if (options->filter && !matches_filter(capture, header, frame))
		return false;
	return !options->dscp_mask ||
	       options->dscp_mask >> frame_dscp(capture->type, header, frame) & 1;
}

static enum pwfq_status prepare(struct capture *capture)
{
	struct pwfq_reader *reader = capture->reader;
	int dlt = pcap_datalink(capture->pcap);
	const char *name = pcap_datalink_val_to_description(dlt);

	for (size_t i = 0; i < ARRAY_SIZE(link_types); i++)
		if (link_types[i].dlt == dlt)
			capture->type = &link_types[i];
	name = name ? name : "unknown";
	if (!capture->type && reader->options.dscp_mask)
		return pwfq_fail(reader->ctx, PWFQ_UNSUPPORTED,
				 "%s: no DSCP can be found in link type %d (%s); use a filter",
				 reader->name, dlt, name);
	if (!capture->type)
		pwfq_warn(
			reader->ctx,
			"%s: in link type %d (%s), sizes include any header that the capture added",
			reader->name, dlt, name);
	if (reader->options.filter && pcap_compile(capture->pcap, &capture->filter,
						   reader->options.filter, 1, PCAP_NETMASK_UNKNOWN))
		return pwfq_fail(reader->ctx, PWFQ_INVALID, "%s: filter: %s", reader->name,
				 pcap_geterr(capture->pcap));
	capture->hides_tags = capture->type && capture->type->ethertype_at != NO_FIELD &&
			      reader->options.filter && !strstr(reader->options.filter, "vlan");
	return PWFQ_OK;
}

/* @done is set once the rest of the capture is beyond the duration. */
static enum pwfq_status take_frame(struct capture *capture, const struct pcap_pkthdr *header,
				   const uint8_t *frame, bool *done)
{
	struct pwfq_reader *reader = capture->reader;
	double duration_s = reader->options.duration_s, time_s;
	long bytes = wire_length(capture->type, header, frame);

	if (!capture->seen++)
		capture->first = header->ts;
	time_s = ((double)header->ts.tv_sec - capture->first.tv_sec) +
		 ((double)header->ts.tv_usec - capture->first.tv_usec) / 1e9;
	if (!is_picked(capture, header, frame)) {
		reader->picked = true;
		return capture->seen % PWFQ_PACKETS_PER_PROGRESS ?
			       PWFQ_OK :
			       pwfq_progress(reader->ctx, "reading the trace",
					     pwfq_input_done(reader->input));
	}
	if (bytes < 1 || bytes > PWFQ_MAX_PACKET_BYTES)
		return pwfq_fail(reader->ctx, PWFQ_INVALID,
				 "%s: packet %u must have from 1 to %d bytes, not %ld",
				 reader->name, capture->seen, PWFQ_MAX_PACKET_BYTES, bytes);
	*done = duration_s > 0 && time_s > duration_s + DURATION_SLACK_S;
	return pwfq_reader_add(reader, time_s, bytes, capture->seen);
}

static enum pwfq_status read_frames(struct capture *capture)
{
	struct pwfq_reader *reader = capture->reader;
	enum pwfq_status status = PWFQ_OK;
	struct pcap_pkthdr *header;
	const uint8_t *frame;
	bool done = false;
	int got = 1;

	while (!status && !done && (got = pcap_next_ex(capture->pcap, &header, &frame)) == 1)
		status = take_frame(capture, header, frame, &done);
	if (status || done || capture->input_status)
		return status ? status : capture->input_status;
	if (got == PCAP_ERROR && !capture->input_ended)
		return pwfq_fail(reader->ctx, PWFQ_INVALID, "%s: packet %u: %s", reader->name,
				 capture->seen + 1, pcap_geterr(capture->pcap));
	if (got == PCAP_ERROR || pwfq_input_is_cut(reader->input))
		pwfq_warn(reader->ctx,
			  "%s: the capture is cut short in packet %u; those before it are used",
			  reader->name, capture->seen + 1);
	return PWFQ_OK;
}

static ssize_t feed_libpcap(void *cookie, char *buffer, size_t size)
{
	struct capture *capture = cookie;
	size_t got;

	capture->input_status = pwfq_input_read(capture->reader->input, buffer, size, &got);
	capture->input_ended = !got;
	return capture->input_status ? -1 : (ssize_t)got;
}

enum pwfq_status pwfq_read_capture(struct pwfq_reader *reader)
{
	struct capture capture = { .reader = reader };
	FILE *file = fopencookie(&capture, "r", (cookie_io_functions_t){ .read = feed_libpcap });
	char cause[PCAP_ERRBUF_SIZE];
	enum pwfq_status status;

	if (!file)
		return pwfq_no_memory(reader->ctx);
	reader->place = "packet";
	reader->options.times = PWFQ_TIMES_STAMPS;
	capture.pcap = pcap_fopen_offline_with_tstamp_precision(file, PCAP_TSTAMP_PRECISION_NANO,
								cause);
	if (!capture.pcap) {
		fclose(file);
		return pwfq_fail(reader->ctx, PWFQ_INVALID, "%s: %s", reader->name, cause);
	}
	status = prepare(&capture);
	if (!status)
		status = read_frames(&capture);
	pcap_freecode(&capture.filter);
	pcap_close(capture.pcap);
	return status;
}
