// SPDX-License-Identifier: GPL-2.0-or-later
/* pcap files, through libpcap. */
#include <pcap/pcap.h>
#include <stdio.h>

#include "trace/capture.h"

struct feed {
	struct pwfq_input *input;
	enum pwfq_status status;
	bool has_ended;
};

static bool recognises(const uint8_t *start, size_t length)
{
	/* In microseconds, in nanoseconds and in Kuznetzov's form. */
	static const uint32_t magics[] = { 0xa1b2c3d4, 0xa1b23c4d, 0xa1b2cd34 };

	for (size_t i = 0; length >= sizeof(*magics) && i < ARRAY_SIZE(magics); i++)
		if (pwfq_big32(start) == magics[i] || pwfq_little32(start) == magics[i])
			return true;
	return false;
}

static ssize_t feed_libpcap(void *cookie, char *buffer, size_t size)
{
	struct feed *feed = cookie;
	size_t got;

	feed->status = pwfq_input_read(feed->input, buffer, size, &got);
	feed->has_ended = !got;
	return feed->status ? -1 : (ssize_t)got;
}

static enum pwfq_status read_frames(struct pwfq_frames *frames, pcap_t *pcap,
				    const struct feed *feed)
{
	int link_type = pcap_datalink(pcap), got = 1;
	enum pwfq_status status = PWFQ_OK;
	struct pcap_pkthdr *header;
	const uint8_t *data;

	while (!status && !frames->is_done && (got = pcap_next_ex(pcap, &header, &data)) == 1)
		status = pwfq_frames_take(frames,
					  &(struct pwfq_frame){
						  .seconds = header->ts.tv_sec,
						  .fraction_s = (double)header->ts.tv_usec / 1e9,
						  .data = data,
						  .captured_bytes = header->caplen,
						  .bytes = header->len,
						  .link_type = link_type,
					  });
	if (status || frames->is_done || feed->status)
		return status ? status : feed->status;
	if (got == PCAP_ERROR && !feed->has_ended)
		return pwfq_refuse_record(frames, "%s", pcap_geterr(pcap));
	frames->is_cut = got == PCAP_ERROR;
	return PWFQ_OK;
}

static enum pwfq_status read_pcap(struct pwfq_frames *frames)
{
	struct pwfq_reader *reader = frames->reader;
	struct feed feed = { .input = reader->input };
	FILE *file = fopencookie(&feed, "r", (cookie_io_functions_t){ .read = feed_libpcap });
	char cause[PCAP_ERRBUF_SIZE];
	enum pwfq_status status;
	pcap_t *pcap;

	if (!file)
		return pwfq_no_memory(reader->ctx);
	pcap = pcap_fopen_offline_with_tstamp_precision(file, PCAP_TSTAMP_PRECISION_NANO, cause);
	if (!pcap) {
		fclose(file);
		return pwfq_fail(reader->ctx, PWFQ_INVALID, "%s: %s", reader->name, cause);
	}
	status = read_frames(frames, pcap, &feed);
	pcap_close(pcap);
	return status;
}

const struct pwfq_format pwfq_format_pcap = { recognises, read_pcap };
