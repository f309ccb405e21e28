// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The text that tshark and tcpdump print for a capture. tshark gives each frame's length, and so
 * does tcpdump -e. Otherwise tcpdump gives IP's length with -v, or only the payload's, and the
 * headers are added back here as for Ethernet.
 */
#include <netinet/in.h>
#include <stdlib.h>

#include "text/words.h"
#include "trace/clock.h"
#include "trace/intake.h"

/* A listing is refused if more than this share of its packets show no length. */
#define MOST_UNSIZED_SHARE 0.05
#define COOKED_BYTES 16
#define COOKED_V2_BYTES 20
#define PPPOE_BYTES 8
#define MPLS_LABEL_BYTES 4
#define NO_LENGTH (-1)

struct listing {
	struct pwfq_reader *reader;
	struct pwfq_clock clock;
	struct pwfq_headers pending; /* tcpdump -v goes on in the next line */
	bool has_pending, has_tos;
	size_t packets, unsized;
	unsigned int first_unsized_line;
};

static struct pwfq_field next_word(const char **text)
{
	struct pwfq_field word;

	word.start = *text + strspn(*text, " \t");
	word.end = word.start + strcspn(word.start, " \t");
	*text = word.end;
	return word;
}

static bool is_word(struct pwfq_field word, const char *list)
{
	char text[PWFQ_NAME_SIZE];

	return word.start < word.end &&
	       pwfq_list_has(list, pwfq_field_text(word, text, sizeof(text)));
}

static bool is_digits(struct pwfq_field word)
{
	return word.start < word.end && word.start + strspn(word.start, "0123456789") >= word.end;
}

static bool is_arrow(struct pwfq_field word)
{
	return is_word(word, " \u2192 -> ");
}

/* The whole number after the first @label in @text, or NO_LENGTH. */
static int64_t number_after(const char *text, const char *label, int base)
{
	const char *at = strstr(text, label);

	if (!at || !pwfq_is_digit(at[strlen(label)]))
		return NO_LENGTH;
	return strtoul(at + strlen(label), NULL, base) & UINT32_MAX;
}

/* Moves @text past a packet's number, if there is one, and its time; false if it has no time. */
static bool take_time(const char **text, struct pwfq_field *time)
{
	struct pwfq_decimal value;

	*time = next_word(text);
	if (is_digits(*time))
		*time = next_word(text);
	if (time->end - time->start == sizeof("2024-02-29") - 1 && time->start[4] == '-')
		time->end = next_word(text).end;
	return !is_digits(*time) && pwfq_field_time(*time, &value);
}

/* "SOURCE → DESTINATION PROTOCOL LENGTH INFO". A frame may show no addresses. */
static bool read_tshark(const char *text, struct pwfq_headers *headers)
{
	struct pwfq_field source = next_word(&text), word;

	if (!is_arrow(source)) {
		if (!is_arrow(next_word(&text)))
			return false;
		word = next_word(&text);
		headers->source = pwfq_address_from_text(source.start, source.end - source.start);
		headers->destination = pwfq_address_from_text(word.start, word.end - word.start);
	}
	next_word(&text);
	do
		word = next_word(&text);
	while (word.start < word.end && !is_digits(word));
	/* Without the column of lengths, the first number is a port. */
	if (is_digits(word) && !is_word(next_word(&text), " \u2192 -> > "))
		headers->bytes = strtoul(word.start, NULL, 10) & UINT32_MAX;
	pwfq_assume_tcp(headers);
	return true;
}

/* "192.0.2.1.443:" or "host.example.https:". Only TCP and UDP show a port. */
static struct pwfq_address read_endpoint(struct pwfq_field word, bool *has_port)
{
	size_t length = word.end - word.start;
	struct pwfq_address address;
	const char *dot;

	length -= length && (word.end[-1] == ':' || word.end[-1] == ',');
	address = pwfq_address_from_text(word.start, length);
	dot = memrchr(word.start, '.', length);
	*has_port = address.kind == PWFQ_HOST_NAME && dot;
	return *has_port ? pwfq_address_from_text(word.start, dot - word.start) : address;
}

/* Reads each "A > B" of Ethernet and then of IP. Returns what follows IP's, or NULL. */
static const char *read_endpoints(const char *text, struct pwfq_headers *headers, bool *has_ports)
{
	struct pwfq_field before = { text, text }, word;

	for (word = next_word(&text); word.start < word.end;
	     before = word, word = next_word(&text)) {
		struct pwfq_address source, destination;

		if (!is_word(word, " > "))
			continue;
		source = read_endpoint(before, has_ports);
		destination = read_endpoint(word = next_word(&text), has_ports);
		if (source.kind == PWFQ_MAC || word.end[-1] != ':') {
			headers->source_mac = source;
			headers->destination_mac = destination;
			continue;
		}
		headers->source = source;
		headers->destination = destination;
		return text;
	}
	return NULL;
}

static uint32_t tcp_header_bytes(const char *text)
{
	static const struct {
		const char *name;
		uint32_t bytes;
	} options[] = { { "nop", 1 }, { "eol", 1 },    { "mss", 4 },  { "sackOK", 2 },
			{ "TS", 10 }, { "wscale", 3 }, { "md5", 18 }, { "sack ", 2 } };
	const char *at = strstr(text, "options [");
	uint32_t bytes = PWFQ_TCP_BYTES;

	for (at = at ? at + strlen("options ") : "]"; *at && *at != ']'; at++) {
		bytes += *at == '{' ? 8 : 0; /* a block of SACK */
		for (size_t i = 0; (*at == '[' || *at == ',') && i < ARRAY_SIZE(options); i++)
			if (!strncmp(at + 1, options[i].name, strlen(options[i].name)))
				bytes += options[i].bytes;
	}
	return (bytes + 3) / 4 * 4;
}

/* What follows "A > B:" ends in a length, or for DNS in one in brackets. */
static int64_t payload_bytes(const char *text)
{
	static const char *const labels[] = { "length ", "length: ", " tcp " };
	const char *bracket = strrchr(text, '(');

	for (size_t i = 0; i < ARRAY_SIZE(labels); i++)
		if (number_after(text, labels[i], 10) != NO_LENGTH)
			return number_after(text, labels[i], 10);
	/* Where the capture cut TCP's options short, only a range of sequence numbers shows data.
	 */
	if (strstr(text, "Flags [")) {
		const char *range = strstr(text, "seq ");

		if (!range ||
		    range[strlen("seq ") + strspn(range + strlen("seq "), "0123456789")] != ':')
			return 0;
		return (number_after(range, ":", 10) - number_after(range, "seq ", 10)) &
		       UINT32_MAX;
	}
	if (!bracket || bracket[1 + strspn(bracket + 1, "0123456789")] != ')')
		return NO_LENGTH;
	return number_after(bracket, "(", 10);
}

/* Adds what "A > B: .." says to what is known, in which the length may be already. */
static void read_transport(const char *text, bool is_ipv6, struct pwfq_headers *headers)
{
	bool has_ports;
	const char *rest = read_endpoints(text, headers, &has_ports);
	uint32_t header_bytes = is_ipv6 ? PWFQ_IPV6_BYTES : PWFQ_IPV4_BYTES;
	int64_t payload;

	if (!rest)
		return;
	if (strstr(rest, "Flags [") || !strncmp(rest, " tcp ", strlen(" tcp "))) {
		headers->protocol = IPPROTO_TCP;
		header_bytes += tcp_header_bytes(rest);
	} else if (has_ports && !strstr(rest, "ICMP") &&
		   strncmp(rest, " ESP", strlen(" ESP")) != 0) {
		headers->protocol = IPPROTO_UDP;
		header_bytes += PWFQ_UDP_BYTES;
	}
	/* An ICMP error quotes the packet that caused it before its own length. */
	payload = payload_bytes(strstr(rest, "ICMP") && strrchr(rest, ',') ? strrchr(rest, ',') :
									     rest);
	if (headers->bytes == NO_LENGTH && payload != NO_LENGTH)
		headers->bytes = headers->link_bytes + header_bytes + payload;
	if (headers->bytes < headers->link_bytes + header_bytes)
		return;
	headers->ip_bytes = headers->bytes - headers->link_bytes;
	/* Only what is to be split needs it, and VLAN tags must not make a full frame seem so. */
	if (headers->protocol && headers->bytes > PWFQ_LARGEST_FRAME_BYTES)
		headers->header_bytes = headers->link_bytes + header_bytes;
}

/* On Linux's "any" device: an interface's name, in newer versions, and then a direction. */
static const char *read_cooked(const char *text, struct pwfq_headers *headers)
{
	const char *rest = text;

	for (int i = 0; i < 2; i++) {
		struct pwfq_field word = next_word(&rest);

		if (!is_word(word, " In Out B M P "))
			continue;
		headers->is_cooked = true;
		headers->direction = *word.start == 'O' ? PWFQ_OUTBOUND : PWFQ_INBOUND;
		for (; text < word.start; text++)
			headers->interface = pwfq_mix(headers->interface, (uint8_t)*text);
		return rest;
	}
	return text;
}

/* The length that -e prints, which stands before anything of IP. */
static int64_t frame_bytes(const char *text, const struct pwfq_headers *headers)
{
	const char *length = strstr(text, "length "), *rest = text;
	struct pwfq_field first = next_word(&rest);
	int64_t bytes = number_after(text, "length ", 10);

	if (bytes == NO_LENGTH || is_word(first, " IP IP6 PPPoE MPLS ARP, ") ||
	    length[strlen("length ") + strspn(length + strlen("length "), "0123456789")] != ':' ||
	    memmem(text, length - text, "Flags [", strlen("Flags [")))
		return NO_LENGTH;
	if (!headers->direction)
		return bytes;
	return bytes + PWFQ_ETHERNET_BYTES -
	       (is_word(first, " ifindex ") ? COOKED_V2_BYTES : COOKED_BYTES);
}

static void read_tcpdump(const char *text, struct pwfq_headers *headers)
{
	bool is_ipv6 = strstr(text, " IP6 ") || strstr(text, " IPv6");
	int64_t tos = number_after(text, is_ipv6 ? "(class " : "(tos ", 16), ip_bytes;

	text = read_cooked(text, headers);
	headers->bytes = frame_bytes(text, headers);
	headers->link_bytes += strstr(text, "PPPoE ") ? PPPOE_BYTES : 0;
	for (const char *label = text; (label = strstr(label, "(label ")); label++)
		headers->link_bytes += MPLS_LABEL_BYTES;
	headers->is_control = strstr(text, " ARP");
	headers->has_tos = tos != NO_LENGTH || strstr(text, "hlim ");
	headers->tos = tos == NO_LENGTH ? 0 : tos;
	if (is_ipv6)
		ip_bytes = number_after(text, "payload length: ", 10);
	else
		ip_bytes = tos != NO_LENGTH || headers->is_control ?
				   number_after(text, ", length ", 10) :
				   NO_LENGTH;
	if (headers->bytes == NO_LENGTH && ip_bytes != NO_LENGTH)
		headers->bytes = headers->link_bytes + ip_bytes + (is_ipv6 ? PWFQ_IPV6_BYTES : 0);
	if (headers->bytes != NO_LENGTH || strstr(text, " IP ") || is_ipv6)
		read_transport(text, is_ipv6, headers);
}

bool pwfq_is_listing(const char *line)
{
	struct pwfq_headers headers = { 0 };
	struct pwfq_decimal number;
	struct pwfq_field time;
	const char *rest;

	if (!take_time(&line, &time))
		return false;
	rest = line;
	if (pwfq_field_number(next_word(&rest), &number))
		return false;
	return read_tshark(line, &headers) || strstr(line, " > ") || strstr(line, " IP (tos ") ||
	       strstr(line, " MPLS (label ") || strstr(line, ", length ");
}

static enum pwfq_status flush(struct listing *listing)
{
	if (!listing->has_pending)
		return PWFQ_OK;
	listing->has_pending = false;
	listing->has_tos |= listing->pending.has_tos;
	listing->packets++;
	if (listing->pending.bytes != NO_LENGTH)
		return pwfq_intake_add(listing->reader, &listing->pending);
	if (!listing->unsized++)
		listing->first_unsized_line = listing->pending.place;
	return PWFQ_OK;
}

static enum pwfq_status read_line(struct listing *listing, const struct pwfq_line *line)
{
	struct pwfq_headers *headers = &listing->pending;
	const char *text = line->text;
	enum pwfq_status status;
	struct pwfq_field time;

	if (!take_time(&text, &time)) {
		if (listing->has_pending && headers->bytes == NO_LENGTH &&
		    (strstr(line->text, "IP (tos ") || strstr(line->text, "(label ")))
			read_tcpdump(line->text, headers);
		else if (listing->has_pending && headers->has_tos && !headers->source.kind)
			read_transport(line->text, false, headers);
		return PWFQ_OK;
	}
	/* A last line that has no end may have lost digits of its length. */
	if (!line->ended && pwfq_input_is_cut(listing->reader->input))
		return PWFQ_OK;
	if ((status = flush(listing)))
		return status;
	*headers = (struct pwfq_headers){ .bytes = NO_LENGTH,
					  .place = line->number,
					  .link_bytes = PWFQ_ETHERNET_BYTES };
	if ((status = pwfq_clock_read(listing->reader, &listing->clock, time, line->number,
				      &headers->time_s)))
		return status;
	if (!read_tshark(text, headers))
		read_tcpdump(text, headers);
	listing->has_pending = true;
	return PWFQ_OK;
}

static enum pwfq_status conclude(const struct listing *listing)
{
	const struct pwfq_reader *reader = listing->reader;

	if (reader->options.dscp_mask && !listing->has_tos)
		return pwfq_fail(reader->ctx, PWFQ_INVALID,
				 "%s: this listing shows no DSCP; give the capture itself",
				 reader->name);
	if ((double)listing->unsized > MOST_UNSIZED_SHARE * (double)listing->packets)
		return pwfq_fail(
			reader->ctx, PWFQ_INVALID,
			"%s:%u: this text of tcpdump or tshark shows no length here, nor for %zu of its %zu packets; give the capture itself, or list it with tcpdump -e",
			reader->name, listing->first_unsized_line, listing->unsized,
			listing->packets);
	if (listing->unsized)
		pwfq_warn(
			reader->ctx,
			"%s:%u: this packet shows no length, and is left out with %zu more; tcpdump -e shows them all",
			reader->name, listing->first_unsized_line, listing->unsized - 1);
	if (pwfq_input_is_cut(reader->input))
		pwfq_warn(reader->ctx, "%s: the compressed data is cut short", reader->name);
	return PWFQ_OK;
}

enum pwfq_status pwfq_read_listing(struct pwfq_reader *reader, struct pwfq_line *line)
{
	struct listing listing = { .reader = reader };
	enum pwfq_status status = PWFQ_OK;

	if (reader->options.filter || reader->options.interface)
		return pwfq_fail(
			reader->ctx, PWFQ_INVALID,
			"%s: filter and interface need a capture, and this is the text of one",
			reader->name);
	while (!status && line->text)
		if (!(status = read_line(&listing, line)))
			status = pwfq_input_line(reader->input, line);
	if (!status)
		status = flush(&listing);
	return status ? status : conclude(&listing);
}
