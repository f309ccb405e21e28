// SPDX-License-Identifier: GPL-2.0-or-later
/* From a capture's frames to headers, whatever its format. */
#include <pcap/pcap.h>
#include <stdlib.h>

#include "trace/capture.h"
#include "trace/intake.h"

/* With a duration, reading goes on this much longer, for stamps that are out of order. */
#define DURATION_SLACK_S 1.0

static const struct pwfq_format *format_of(const struct pwfq_input *input)
{
	/* ERF has no magic number, so it comes last. */
	static const struct pwfq_format *const formats[] = { &pwfq_format_pcap, &pwfq_format_pcapng,
							     &pwfq_format_snoop, &pwfq_format_erf };
	size_t length;
	const uint8_t *start = pwfq_input_peek(input, &length);

	for (size_t i = 0; i < ARRAY_SIZE(formats); i++)
		if (formats[i]->recognises(start, length))
			return formats[i];
	return NULL;
}

/* The name of a format that Wireshark reads and this library does not, or NULL. */
static const char *foreign_format(const struct pwfq_input *input)
{
	static const struct {
		const char *magic, *name;
	} formats[] = {
		{ "GMBU", "Microsoft Network Monitor" },
		{ "RTSS", "Microsoft Network Monitor" },
		{ "TRSNIFF data", "Sniffer" },
		{ "ObserverPktBuffer", "Observer" },
		{ "iptrace 1.0", "AIX iptrace" },
		{ "iptrace 2.0", "AIX iptrace" },
		{ "\177ver", "OmniPeek" },
		{ "\5VNF", "Visual Networks" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(formats); i++)
		if (pwfq_input_starts_with(input, formats[i].magic, strlen(formats[i].magic)))
			return formats[i].name;
	return pwfq_input_starts_with(input, "XCP", sizeof("XCP")) ? "NetXRay" : NULL;
}

bool pwfq_is_capture(const struct pwfq_input *input)
{
	return format_of(input) || foreign_format(input);
}

enum pwfq_status pwfq_frames_read(struct pwfq_frames *frames, size_t offset, size_t bytes)
{
	size_t end = offset + bytes;

	if (end > PWFQ_MAX_RECORD_BYTES)
		return pwfq_refuse_record(frames, "the file is damaged: a record claims %zu bytes",
					  end);
	if (end > frames->record_room) {
		uint8_t *record = realloc(frames->record, 2 * end);

		if (!record)
			return pwfq_no_memory(frames->reader->ctx);
		frames->record = record;
		frames->record_room = 2 * end;
	}
	while (offset < end) {
		size_t got;
		enum pwfq_status status = pwfq_input_read(
			frames->reader->input, frames->record + offset, end - offset, &got);

		if (status || !got) {
			frames->is_done = true;
			frames->is_cut = offset > 0;
			return status;
		}
		offset += got;
	}
	return PWFQ_OK;
}

enum pwfq_status pwfq_frames_take(struct pwfq_frames *frames, struct pwfq_frame *frame)
{
	struct pwfq_reader *reader = frames->reader;
	double duration_s = reader->options.duration_s;
	struct pwfq_headers headers;
	struct pwfq_layers layers;
	bool matches = true;

	if (!pwfq_unwrap_frame(frame))
		return PWFQ_OK;
	if (!frames->seen++) {
		frames->first_seconds = frame->seconds;
		frames->first_fraction_s = frame->fraction_s;
	}
	pwfq_dissect(frame, &headers, &layers);
	headers.place = frames->seen;
	headers.time_s = ((double)frame->seconds - (double)frames->first_seconds) +
			 (frame->fraction_s - frames->first_fraction_s);
	if (layers.is_opaque) {
		frames->opaque++;
		frames->opaque_link_type = frame->link_type;
	}
	if (frames->filter) {
		enum pwfq_status status = pwfq_filter_apply(reader->ctx, frames->filter, frame,
							    &layers, &matches);

		if (status) {
			pwfq_error_place(reader->ctx, "%s", reader->name);
			return status;
		}
	}
	if (!matches)
		return pwfq_reader_skip(reader);
	frames->is_done = duration_s > 0 && headers.time_s > duration_s + DURATION_SLACK_S;
	return pwfq_intake_add(reader, &headers);
}

static enum pwfq_status report_opaque(const struct pwfq_frames *frames)
{
	const struct pwfq_reader *reader = frames->reader;
	const struct pwfq_trace_options *options = &reader->options;
	const char *name = pcap_datalink_val_to_description(frames->opaque_link_type);
	bool needs_ip = options->dscp_mask || options->from || options->to;

	name = name ? name : "unknown";
	if (needs_ip && frames->opaque == frames->seen)
		return pwfq_fail(reader->ctx, PWFQ_UNSUPPORTED,
				 "%s: no %s can be found in link type %d (%s); use a filter",
				 reader->name, options->dscp_mask ? "DSCP" : "address",
				 frames->opaque_link_type, name);
	pwfq_warn(reader->ctx, "%s: in link type %d (%s), %s", reader->name,
		  frames->opaque_link_type, name,
		  needs_ip ? "no IP header can be found, so its frames are left out" :
			     "sizes include any header that the capture added");
	return PWFQ_OK;
}

enum pwfq_status pwfq_read_capture(struct pwfq_reader *reader)
{
	const struct pwfq_format *format = format_of(reader->input);
	struct pwfq_frames frames = { .reader = reader };
	enum pwfq_status status;

	if (!format)
		return pwfq_fail(
			reader->ctx, PWFQ_UNSUPPORTED,
			"%s: this is a capture of %s; convert it with \"editcap -F pcapng IN OUT\"",
			reader->name, foreign_format(reader->input));
	reader->place = "packet";
	reader->options.times = PWFQ_TIMES_STAMPS;
	if (reader->options.filter && !(frames.filter = pwfq_filter_new(reader->options.filter)))
		return pwfq_no_memory(reader->ctx);
	status = format->read(&frames);
	if (!status && frames.opaque)
		status = report_opaque(&frames);
	if (!status && (frames.is_cut || pwfq_input_is_cut(reader->input)))
		pwfq_warn(reader->ctx,
			  "%s: the capture is cut short in packet %u; those before it are used",
			  reader->name, frames.seen + 1);
	pwfq_filter_free(frames.filter);
	free(frames.record);
	return status;
}
