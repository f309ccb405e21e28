// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "trace/census.h"

#define FIRST_ROOM 256
/* A table of this many routes, half full, takes 59 MB. */
#define MOST_ROOM (1 << 20)
/* A trace mixes two directions if the lesser has this share of its packets. */
#define LEAST_REVERSE_SHARE 0.02
/* The near side is sought around the ends of so many of the busiest routes. */
#define CANDIDATE_ROUTES 8
/* Prefixes whose borders are crossed by shares of the packets this close are equally good. */
#define CLOSE_SHARE 0.02
/* A prefix is a side of the link if this share of the packets cross its border. */
#define SIDE_SHARE 0.9

/* The packets from one host to another with one code point. */
struct pwfq_route {
	struct route_key {
		struct pwfq_address source, destination;
		uint8_t dscp, way, is_picked;
	} key;
	struct pwfq_volume volume; /* of no packets in an empty slot */
};

/* The picked packets between two hosts. */
struct pair {
	const struct pwfq_address *low, *high;
	uint64_t packets[2], bytes; /* from the low one, and to it */
};

static struct pwfq_route *slot_for(struct pwfq_route *routes, size_t room,
				   const struct route_key *key)
{
	size_t at = pwfq_mix(pwfq_mix(pwfq_address_hash(&key->source), key->dscp),
			     pwfq_address_hash(&key->destination));

	while (routes[at % room].volume.packets &&
	       memcmp(&routes[at % room].key, key, sizeof(*key)) != 0)
		at++;
	return &routes[at % room];
}

static bool grow(struct pwfq_census *census)
{
	size_t room = census->room ? 2 * census->room : FIRST_ROOM;
	struct pwfq_route *routes = room <= MOST_ROOM ? calloc(room, sizeof(*routes)) : NULL;

	if (!routes)
		return false;
	for (size_t i = 0; i < census->room; i++)
		if (census->routes[i].volume.packets)
			*slot_for(routes, room, &census->routes[i].key) = census->routes[i];
	free(census->routes);
	census->routes = routes;
	census->room = room;
	return true;
}

/* NULL if the table is full. */
static struct pwfq_volume *volume_of(struct pwfq_census *census, const struct route_key *key)
{
	struct pwfq_route *route;

	if (!census->is_full && 2 * census->n_routes >= census->room)
		census->is_full = !grow(census);
	if (!census->room)
		return NULL;
	route = slot_for(census->routes, census->room, key);
	if (route->volume.packets)
		return &route->volume;
	if (census->is_full)
		return NULL;
	route->key = *key;
	census->n_routes++;
	return &route->volume;
}

void pwfq_census_add(struct pwfq_census *census, const struct pwfq_headers *headers,
		     enum pwfq_way way, bool is_picked)
{
	struct route_key key = { headers->source, headers->destination, headers->tos >> 2, way,
				 is_picked };
	bool is_first = !census->n_routes && !census->bytes[PWFQ_NO_ADDRESS];
	struct pwfq_volume *volume = key.source.kind && key.destination.kind ?
					     volume_of(census, &key) :
					     NULL;

	volume = volume ? volume : &census->others[way][key.dscp];
	volume->packets++;
	volume->bytes += headers->bytes;
	census->picked[headers->direction] += is_picked;
	census->bytes[key.source.kind] += headers->bytes;
	census->first_s = is_first ? headers->time_s : fmin(census->first_s, headers->time_s);
	census->last_s = is_first ? headers->time_s : fmax(census->last_s, headers->time_s);
}

void pwfq_census_release(struct pwfq_census *census)
{
	free(census->routes);
}

/* Pairs of hosts */

static int by_hosts(const void *a, const void *b)
{
	const struct pair *x = a, *y = b;
	int order = memcmp(x->low, y->low, sizeof(*x->low));

	return order ? order : memcmp(x->high, y->high, sizeof(*x->high));
}

static int most_first(uint64_t a, uint64_t b)
{
	return (a < b) - (a > b);
}

static int by_bytes(const void *a, const void *b)
{
	return most_first(((const struct pair *)a)->bytes, ((const struct pair *)b)->bytes);
}

static uint64_t packets_of(const struct pair *pair)
{
	return pair->packets[0] + pair->packets[1];
}

static int by_packets(const void *a, const void *b)
{
	return most_first(packets_of(a), packets_of(b));
}

/* Returns how many there are. */
static size_t gather_pairs(const struct pwfq_route *routes, size_t n_routes, struct pair *pairs)
{
	size_t n = 0, merged = 0;

	for (const struct pwfq_route *route = routes; route < routes + n_routes; route++) {
		const struct route_key *key = &route->key;
		bool is_to_low = memcmp(&key->source, &key->destination, sizeof(key->source)) > 0;

		if (!key->is_picked)
			continue;
		pairs[n] = (struct pair){ .low = is_to_low ? &key->destination : &key->source,
					  .high = is_to_low ? &key->source : &key->destination,
					  .bytes = route->volume.bytes };
		pairs[n++].packets[is_to_low] = route->volume.packets;
	}
	qsort(pairs, n, sizeof(*pairs), by_hosts);
	for (size_t i = 0; i < n; i++) {
		if (!merged || by_hosts(&pairs[merged - 1], &pairs[i])) {
			pairs[merged++] = pairs[i];
			continue;
		}
		pairs[merged - 1].packets[0] += pairs[i].packets[0];
		pairs[merged - 1].packets[1] += pairs[i].packets[1];
		pairs[merged - 1].bytes += pairs[i].bytes;
	}
	return merged;
}

/* The share of the packets or bytes that the first @busiest of @pairs carry. */
static double share_of(const struct pair *pairs, size_t n, size_t busiest, bool of_bytes)
{
	double part = 0, whole = 0;

	for (size_t i = 0; i < n; i++) {
		whole += (double)(of_bytes ? pairs[i].bytes : packets_of(&pairs[i]));
		part = i < busiest ? whole : part;
	}
	return part / whole;
}

/* A share of the pairs is rounded up to whole ones, and reported as rounded. */
static void report_locality(struct pair *pairs, size_t n, struct pwfq_capture *capture)
{
	static const size_t percents[PWFQ_LOCALITY_POINTS] = { 1, 5, 10, 20, 50 };

	capture->host_pairs = n;
	for (int of_bytes = 0; n && of_bytes < 2; of_bytes++) {
		qsort(pairs, n, sizeof(*pairs), of_bytes ? by_bytes : by_packets);
		for (size_t i = 0; i < PWFQ_LOCALITY_POINTS; i++) {
			struct pwfq_locality *point = &capture->locality[i];
			size_t busiest = (n * percents[i] + 99) / 100;

			point->pair_share = (double)busiest / (double)n;
			*(of_bytes ? &point->byte_share :
				     &point->packet_share) = share_of(pairs, n, busiest, of_bytes);
		}
	}
}

static bool is_mixed(double one_way, double other_way, double all)
{
	return all > 0 && fmin(one_way, other_way) >= LEAST_REVERSE_SHARE * all;
}

/* Whether the hosts of the trace answer each other. */
static bool has_answers(const struct pair *pairs, size_t n)
{
	double answers = 0, all = 0;

	for (size_t i = 0; i < n; i++) {
		answers += fmin((double)pairs[i].packets[0], (double)pairs[i].packets[1]);
		all += (double)packets_of(&pairs[i]);
	}
	return is_mixed(answers, answers, all);
}

/* The near side */

static enum pwfq_way way_of(const struct pwfq_prefixes *near, const struct route_key *key)
{
	bool from = pwfq_prefixes_have(near, &key->source);

	if (from == pwfq_prefixes_have(near, &key->destination))
		return PWFQ_ELSEWHERE;
	return from ? PWFQ_FROM_NEAR : PWFQ_TO_NEAR;
}

struct side {
	struct pwfq_prefix prefix;
	double crossing; /* the share of its family's packets that have one end in it */
	uint64_t sent_bytes, received_bytes;
};

static struct side measure_side(const struct pwfq_route *routes, size_t n,
				struct pwfq_prefix prefix)
{
	struct pwfq_prefixes near = { 1, { prefix } };
	struct side side = { .prefix = prefix };
	double all = 0;

	for (const struct pwfq_route *route = routes; route < routes + n; route++) {
		enum pwfq_way way = way_of(&near, &route->key);

		if (route->key.source.kind != prefix.address.kind)
			continue;
		all += (double)route->volume.packets;
		side.crossing += way != PWFQ_ELSEWHERE ? (double)route->volume.packets : 0;
		side.sent_bytes += way == PWFQ_FROM_NEAR ? route->volume.bytes : 0;
		side.received_bytes += way == PWFQ_TO_NEAR ? route->volume.bytes : 0;
	}
	side.crossing /= all;
	return side;
}

/* Of two that are equally good: one that sends, a private one, a smaller, and one that sends less.
 */
static bool is_nearer(const struct side *a, const struct side *b)
{
	bool is_private = pwfq_address_is_private(&a->prefix.address);

	if (fabs(a->crossing - b->crossing) > CLOSE_SHARE)
		return a->crossing > b->crossing;
	if (!a->sent_bytes != !b->sent_bytes)
		return a->sent_bytes;
	if (is_private != pwfq_address_is_private(&b->prefix.address))
		return is_private;
	if (pwfq_prefix_has(&a->prefix, &b->prefix.address) ||
	    pwfq_prefix_has(&b->prefix, &a->prefix.address) || !a->received_bytes)
		return a->prefix.bits > b->prefix.bits;
	return a->sent_bytes < b->sent_bytes;
}

/* @routes has the busiest first. The side's crossing is 0 if the capture has none of this kind. */
static struct side guess_side(const struct pwfq_route *routes, size_t n,
			      enum pwfq_address_kind kind)
{
	static const unsigned int lengths[][4] = {
		[PWFQ_IPV4] = { 32, 24, 16, 8 }, [PWFQ_IPV6] = { 128, 64, 56, 48 }
	};
	struct side best = { 0 };
	size_t tried = 0;

	for (const struct pwfq_route *route = routes;
	     route < routes + n && tried < CANDIDATE_ROUTES; route++) {
		if (route->key.source.kind != kind || route->key.destination.kind != kind)
			continue;
		tried++;
		for (size_t i = 0; i < 2 * ARRAY_SIZE(lengths[kind]); i++) {
			struct side side =
				measure_side(routes, n,
					     (struct pwfq_prefix){ i % 2 ? route->key.destination :
									   route->key.source,
								   lengths[kind][i / 2] });

			if (best.crossing == 0 || is_nearer(&side, &best))
				best = side;
		}
	}
	return best;
}

static int busiest_first(const void *a, const void *b)
{
	const struct pwfq_route *x = a, *y = b;
	int order = most_first(x->volume.packets, y->volume.packets);

	return order ? order : memcmp(&x->key, &y->key, sizeof(x->key));
}

static void guess_near(const struct pwfq_census *census, struct pwfq_route *routes,
		       struct pwfq_capture *capture)
{
	uint64_t ip_bytes = census->bytes[PWFQ_IPV4] + census->bytes[PWFQ_IPV6];
	struct pwfq_prefixes near = { 0 };

	qsort(routes, census->n_routes, sizeof(*routes), busiest_first);
	for (enum pwfq_address_kind kind = PWFQ_IPV4; kind <= PWFQ_IPV6; kind++) {
		size_t used = strlen(capture->near);
		char text[PWFQ_PREFIX_TEXT_SIZE];
		struct side side;

		if ((double)census->bytes[kind] < LEAST_REVERSE_SHARE * (double)ip_bytes)
			continue;
		side = guess_side(routes, census->n_routes, kind);
		if (side.crossing == 0)
			continue;
		near.items[near.n++] = side.prefix;
		snprintf(capture->near + used, sizeof(capture->near) - used, "%s%s",
			 used ? "," : "", pwfq_prefix_text(&side.prefix, text));
	}
	for (size_t i = 0; i < census->n_routes; i++)
		routes[i].key.way = way_of(&near, &routes[i].key);
}

/* Whether the trace crosses the border of the near side in both directions. */
static bool crosses_both_ways(const struct pwfq_route *routes, size_t n)
{
	double packets[PWFQ_WAYS] = { 0 }, all = 0;

	for (const struct pwfq_route *route = routes; route < routes + n; route++) {
		packets[route->key.way] += route->key.is_picked ? (double)route->volume.packets : 0;
		all += route->key.is_picked ? (double)route->volume.packets : 0;
	}
	return packets[PWFQ_ELSEWHERE] <= (1 - SIDE_SHARE) * all &&
	       is_mixed(packets[PWFQ_FROM_NEAR], packets[PWFQ_TO_NEAR], all);
}

static void report_routes(const struct pwfq_census *census, struct pwfq_route *routes,
			  struct pair *pairs, const char *near, struct pwfq_capture *capture)
{
	size_t n = 0, n_pairs;

	for (size_t i = 0; i < census->room; i++)
		if (census->routes[i].volume.packets)
			routes[n++] = census->routes[i];
	if (near)
		snprintf(capture->near, sizeof(capture->near), "%s", near);
	else
		guess_near(census, routes, capture);
	for (const struct pwfq_route *route = routes; route < routes + n; route++) {
		struct pwfq_volume *volume = &capture->volumes[route->key.way][route->key.dscp];

		volume->packets += route->volume.packets;
		volume->bytes += route->volume.bytes;
	}
	n_pairs = gather_pairs(routes, n, pairs);
	capture->is_two_way = has_answers(pairs, n_pairs) || crosses_both_ways(routes, n);
	report_locality(pairs, census->is_full ? 0 : n_pairs, capture);
}

enum pwfq_status pwfq_census_report(struct pwfq_context *ctx, const struct pwfq_census *census,
				    const char *near, struct pwfq_capture *capture)
{
	double out = (double)census->picked[PWFQ_OUTBOUND],
	       in = (double)census->picked[PWFQ_INBOUND];
	struct pwfq_route *routes;
	struct pair *pairs;
	bool has_room;

	capture->has_addresses = census->n_routes;
	capture->duration_s = census->last_s - census->first_s;
	memcpy(capture->volumes, census->others, sizeof(capture->volumes));
	if (!census->n_routes) {
		capture->is_two_way = is_mixed(out, in, out + in);
		return PWFQ_OK;
	}
	routes = calloc(census->n_routes, sizeof(*routes));
	pairs = calloc(census->n_routes, sizeof(*pairs));
	has_room = routes && pairs;
	if (has_room)
		report_routes(census, routes, pairs, near, capture);
	free(routes);
	free(pairs);
	return has_room ? PWFQ_OK : pwfq_no_memory(ctx);
}
