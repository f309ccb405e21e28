/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Addresses, and the lists of prefixes that the options `from` and `to` give. */
#ifndef PWFQ_TRACE_ADDRESS_H
#define PWFQ_TRACE_ADDRESS_H

#include "base/context.h"

#define PWFQ_MAX_PREFIXES 16
#define PWFQ_PREFIX_TEXT_SIZE 64

enum pwfq_address_kind {
	PWFQ_NO_ADDRESS,
	PWFQ_IPV4,
	PWFQ_IPV6,
	PWFQ_MAC,
	PWFQ_HOST_NAME, /* a listing shows a name in its place; the bytes are its hash */
};

struct pwfq_address {
	uint8_t kind;
	uint8_t bytes[16]; /* those past its length are zero */
};

struct pwfq_prefix {
	struct pwfq_address address;
	unsigned int bits;
};

struct pwfq_prefixes {
	size_t n;
	struct pwfq_prefix items[PWFQ_MAX_PREFIXES];
};

struct pwfq_address pwfq_address_of(enum pwfq_address_kind kind, const uint8_t *bytes);
/* Any text that is no address is a host's name, and empty text is none. */
struct pwfq_address pwfq_address_from_text(const char *text, size_t length);
/* Whether it is one that only a local network uses. */
bool pwfq_address_is_private(const struct pwfq_address *address);

/* Reads "ADDRESS[/BITS],..". A NULL @text is an empty list. */
enum pwfq_status pwfq_prefixes_parse(struct pwfq_context *ctx, const char *text,
				     struct pwfq_prefixes *prefixes);
bool pwfq_prefix_has(const struct pwfq_prefix *prefix, const struct pwfq_address *address);
bool pwfq_prefixes_have(const struct pwfq_prefixes *prefixes, const struct pwfq_address *address);
bool pwfq_prefixes_have_kind(const struct pwfq_prefixes *prefixes, enum pwfq_address_kind kind);
/* Of IPv4 or IPv6, as the options spell it. */
const char *pwfq_prefix_text(const struct pwfq_prefix *prefix, char text[PWFQ_PREFIX_TEXT_SIZE]);

#endif
