// SPDX-License-Identifier: GPL-2.0-or-later
#include <arpa/inet.h>
#include <net/ethernet.h>
#include <netinet/ether.h>
#include <stdio.h>
#include <stdlib.h>

#include "text/words.h"
#include "trace/headers.h"

static const unsigned int address_bits[] = { [PWFQ_IPV4] = 32, [PWFQ_IPV6] = 128, [PWFQ_MAC] = 48 };

struct pwfq_address pwfq_address_of(enum pwfq_address_kind kind, const uint8_t *bytes)
{
	struct pwfq_address address = { .kind = kind };

	memcpy(address.bytes, bytes, address_bits[kind] / 8);
	return address;
}

struct pwfq_address pwfq_address_from_text(const char *text, size_t length)
{
	struct pwfq_address address = { 0 };
	char copy[INET6_ADDRSTRLEN] = "";
	struct ether_addr mac;
	uint64_t hash = 0;

	if (!length)
		return address;
	if (length < sizeof(copy))
		memcpy(copy, text, length);
	if (inet_pton(AF_INET, copy, address.bytes) == 1)
		return pwfq_address_of(PWFQ_IPV4, address.bytes);
	if (inet_pton(AF_INET6, copy, address.bytes) == 1)
		return pwfq_address_of(PWFQ_IPV6, address.bytes);
	if (length <= sizeof("00:00:00:00:00:00") - 1 && ether_aton_r(copy, &mac))
		return pwfq_address_of(PWFQ_MAC, mac.ether_addr_octet);
	for (size_t i = 0; i < length; i++)
		hash = pwfq_mix(hash, (uint8_t)text[i]);
	address = (struct pwfq_address){ .kind = PWFQ_HOST_NAME };
	memcpy(address.bytes, &hash, sizeof(hash));
	return address;
}

bool pwfq_address_is_private(const struct pwfq_address *address)
{
	/* RFC 1918, RFC 6598 and RFC 4193. */
	static const struct pwfq_prefixes private = {
		5,
		{ { { PWFQ_IPV4, { 10 } }, 8 },
		  { { PWFQ_IPV4, { 172, 16 } }, 12 },
		  { { PWFQ_IPV4, { 192, 168 } }, 16 },
		  { { PWFQ_IPV4, { 100, 64 } }, 10 },
		  { { PWFQ_IPV6, { 0xfc } }, 7 } },
	};

	return pwfq_prefixes_have(&private, address);
}

static enum pwfq_status parse_prefix(struct pwfq_context *ctx, const char *text,
				     struct pwfq_prefix *prefix)
{
	size_t length = strcspn(text, "/");
	unsigned long bits;
	char *end;

	prefix->address = pwfq_address_from_text(text, length);
	if (prefix->address.kind == PWFQ_NO_ADDRESS || prefix->address.kind == PWFQ_HOST_NAME)
		return pwfq_fail(
			ctx, PWFQ_INVALID,
			"\"%s\" is not an address such as 192.0.2.7, 192.0.2.0/24 or 2001:db8::/32",
			PWFQ_SHOWN(text));
	prefix->bits = address_bits[prefix->address.kind];
	if (!text[length])
		return PWFQ_OK;
	bits = strtoul(text + length + 1, &end, 10);
	if (!pwfq_is_digit(text[length + 1]) || *end || bits > prefix->bits)
		return pwfq_fail(ctx, PWFQ_INVALID,
				 "the prefix of \"%s\" must be from 0 to %u bits", PWFQ_SHOWN(text),
				 prefix->bits);
	prefix->bits = bits;
	return PWFQ_OK;
}

enum pwfq_status pwfq_prefixes_parse(struct pwfq_context *ctx, const char *text,
				     struct pwfq_prefixes *prefixes)
{
	char *copy = text ? strdup(text) : NULL, *rest = copy;
	enum pwfq_status status = text && !copy ? pwfq_no_memory(ctx) : PWFQ_OK;

	prefixes->n = 0;
	while (!status && rest) {
		if (prefixes->n == PWFQ_MAX_PREFIXES)
			status = pwfq_fail(ctx, PWFQ_TOO_LARGE,
					   "a list may have %d addresses at most",
					   PWFQ_MAX_PREFIXES);
		else
			status = parse_prefix(ctx, pwfq_next_item(&rest, ","),
					      &prefixes->items[prefixes->n++]);
	}
	free(copy);
	return status;
}

bool pwfq_prefix_has(const struct pwfq_prefix *prefix, const struct pwfq_address *address)
{
	unsigned int whole = prefix->bits / 8, rest = prefix->bits % 8;

	return address->kind == prefix->address.kind &&
	       !memcmp(address->bytes, prefix->address.bytes, whole) &&
	       (!rest || !((address->bytes[whole] ^ prefix->address.bytes[whole]) >> (8 - rest)));
}

bool pwfq_prefixes_have(const struct pwfq_prefixes *prefixes, const struct pwfq_address *address)
{
	for (size_t i = 0; i < prefixes->n; i++)
		if (pwfq_prefix_has(&prefixes->items[i], address))
			return true;
	return false;
}

bool pwfq_prefixes_have_kind(const struct pwfq_prefixes *prefixes, enum pwfq_address_kind kind)
{
	for (size_t i = 0; i < prefixes->n; i++)
		if (prefixes->items[i].address.kind == kind)
			return true;
	return false;
}

const char *pwfq_prefix_text(const struct pwfq_prefix *prefix, char text[PWFQ_PREFIX_TEXT_SIZE])
{
	struct pwfq_address first = prefix->address;
	size_t length;

	for (unsigned int bit = prefix->bits; bit < 8 * sizeof(first.bytes); bit++)
		first.bytes[bit / 8] &= ~(0x80 >> bit % 8);
	inet_ntop(first.kind == PWFQ_IPV4 ? AF_INET : AF_INET6, first.bytes, text,
		  PWFQ_PREFIX_TEXT_SIZE);
	length = strlen(text);
	if (prefix->bits < address_bits[first.kind])
		snprintf(text + length, PWFQ_PREFIX_TEXT_SIZE - length, "/%u", prefix->bits);
	return text;
}
