// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A packet is known by what forwarding leaves alone, and by one of its two ends, since NAT changes
 * the other. Packets that are alike in all that are counted at each place where they are seen.
 * There are as many of them as the place that has seen most, and any more are copies.
 */
#include <math.h>
#include <netinet/in.h>
#include <stdlib.h>

#include "trace/copies.h"

/* Enough for the packets in a long queue between two devices. */
#define BUCKETS (1 << 14)
#define WAYS 4
#define MAX_PLACES 6
/* No packet waits this long in a router. */
#define LONGEST_STAY_S 5

struct sighting {
	uint32_t content, source, destination;
	uint32_t most;
	double time_s;
	struct place {
		uint32_t id, count;
	} places[MAX_PLACES];
};

struct pwfq_copies {
	struct sighting buckets[BUCKETS][WAYS];
};

struct pwfq_copies *pwfq_copies_new(void)
{
	return calloc(1, sizeof(struct pwfq_copies));
}

/* Segmenting gives out IP identifiers anew, and only a first segment shows its payload. */
static uint64_t content_of(const struct pwfq_headers *headers, unsigned int group)
{
	uint64_t hash = pwfq_mix(pwfq_mix(group + 1, headers->protocol), headers->ip_bytes);

	if (headers->protocol == IPPROTO_TCP)
		return pwfq_mix(pwfq_mix(hash, headers->sequence), headers->acknowledgement);
	return pwfq_mix(pwfq_mix(hash, headers->ip_id), headers->payload_start);
}

/* Elsewhere than on "any", two interfaces may carry like packets, so only a lower TTL counts. */
static uint32_t place_of(const struct pwfq_headers *headers)
{
	return headers->is_cooked ? 4 * headers->interface + headers->direction : headers->ttl;
}

static struct sighting *find(struct pwfq_copies *copies, const struct pwfq_headers *headers,
			     unsigned int group)
{
	uint64_t content = content_of(headers, group);
	struct sighting *bucket = copies->buckets[content % BUCKETS], *oldest = bucket;
	struct sighting fresh = {
		.content = content >> 32,
		.source = pwfq_mix(pwfq_address_hash(&headers->source), headers->source_port),
		.destination = pwfq_mix(pwfq_address_hash(&headers->destination),
					headers->destination_port),
	};

	for (struct sighting *at = bucket; at < bucket + WAYS; at++) {
		if (at->most && at->content == fresh.content &&
		    (at->source == fresh.source || at->destination == fresh.destination) &&
		    fabs(headers->time_s - at->time_s) < LONGEST_STAY_S)
			return at;
		if (oldest->most && (!at->most || at->time_s < oldest->time_s))
			oldest = at;
	}
	*oldest = fresh;
	return oldest;
}

bool pwfq_is_copy(struct pwfq_copies *copies, const struct pwfq_headers *headers,
		  unsigned int group)
{
	struct sighting *sighting = find(copies, headers, group);
	struct place *place = sighting->places;

	sighting->time_s = headers->time_s;
	while (place + 1 < sighting->places + MAX_PLACES && place->count &&
	       place->id != place_of(headers))
		place++;
	place->id = place_of(headers);
	if (++place->count <= sighting->most)
		return true;
	sighting->most = place->count;
	return false;
}
