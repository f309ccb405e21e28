// SPDX-License-Identifier: GPL-2.0-or-later
#include <err.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/context.h"
#include "solve/fitted/testing_cases.h"
#include "source/random.h"

#define GENERATED_PACKETS 60000
#define VIDEO_PACKET_BYTES 1400

static struct pwfq_context context;

void testing_must(const struct pwfq_context *ctx, enum pwfq_status status)
{
	if (status)
		errx(1, "%s", ctx->error);
}

static void *allocated(void *memory)
{
	if (!memory)
		errx(1, "out of memory");
	return memory;
}

struct pwfq_scenario *testing_scenario(const char *text)
{
	struct pwfq_scenario *scenario;

	testing_must(&context,
		     pwfq_scenario_parse(&context, text, strlen(text), "case", NULL, &scenario));
	return scenario;
}

/* Frees @packets. */
static struct pwfq_trace *trace_of(struct pwfq_packet *packets, size_t n)
{
	struct pwfq_trace *trace;

	testing_must(&context, pwfq_trace_new(&context, packets, n, 0, &trace));
	free(packets);
	return trace;
}

struct pwfq_trace *testing_generate(const char *lines, size_t n, uint64_t seed)
{
	struct pwfq_packet *packets = allocated(calloc(n, sizeof(*packets)));
	struct pwfq_generator *generator;
	struct pwfq_scenario *scenario;
	char text[1024];

	snprintf(text, sizeof(text), "[link]\nrate = 1gbit\n[class a]\nlimit = 9\n%s\n", lines);
	scenario = testing_scenario(text);
	testing_must(&context, pwfq_generator_new(&context, scenario->classes, seed, &generator));
	for (size_t i = 0; i < n; i++)
		pwfq_generator_next(generator, &packets[i]);
	pwfq_generator_free(generator);
	pwfq_scenario_free(scenario);
	return trace_of(packets, n);
}

struct pwfq_trace *testing_slice(const struct pwfq_trace *trace, double start_s, double end_s)
{
	struct pwfq_trace *slice;
	size_t first = 0, end;

	while (first < trace->n_packets && trace->packets[first].time_s < start_s)
		first++;
	for (end = first; end < trace->n_packets && trace->packets[end].time_s < end_s;)
		end++;
	testing_must(&context,
		     pwfq_trace_new(&context, trace->packets + first, end - first, 0, &slice));
	return slice;
}

struct pwfq_trace *testing_rotate(const struct pwfq_trace *trace, size_t rounds,
				  struct pwfq_random *random)
{
	size_t n = trace->n_packets;
	struct pwfq_packet *packets = allocated(calloc(rounds * n, sizeof(*packets)));

	for (size_t round = 0; round < rounds; round++) {
		double start_s = pwfq_random_uniform(random) * trace->packets[n - 1].time_s;
		size_t first = 0;

		while (trace->packets[first].time_s < start_s)
			first++;
		for (size_t i = 0; i < n; i++) {
			struct pwfq_packet *packet = &packets[round * n + i];

			*packet = trace->packets[(first + i) % n];
			packet->time_s += (round + (first + i >= n)) * trace->duration_s - start_s;
			if (packet > packets)
				packet->time_s = fmax(packet->time_s, packet[-1].time_s);
		}
	}
	return trace_of(packets, rounds * n);
}

struct pwfq_scenario *testing_fit_all(const struct pwfq_scenario *scenario)
{
	struct pwfq_scenario *copy = allocated(pwfq_scenario_copy(scenario));

	for (struct pwfq_class *cls = copy->classes; cls < copy->classes + copy->n_classes; cls++) {
		for (struct pwfq_source *at = cls->sources; at < cls->sources + cls->n_sources;
		     at++) {
			struct pwfq_trace *trace = at->trace;

			if (at->kind != PWFQ_SOURCE_TRACE)
				continue;
			testing_must(&context, pwfq_fit(&context, trace, &at->fitted));
			at->kind = PWFQ_SOURCE_FITTED;
			pwfq_trace_free(trace);
		}
	}
	return copy;
}

static void pool_add(struct testing_pool *pool, const char *name, struct pwfq_trace *trace)
{
	if (pool->n == TESTING_MAX_TRACES)
		errx(1, "more than %d traces", TESTING_MAX_TRACES);
	snprintf(pool->names[pool->n], PWFQ_NAME_SIZE, "%.*s", (int)strcspn(name, "."), name);
	pool->traces[pool->n++] = trace;
}

void testing_pool_read(struct testing_pool *pool, const char *folder)
{
	char pattern[4096];
	glob_t found;

	snprintf(pattern, sizeof(pattern), "%s/*.txt", folder);
	if (glob(pattern, 0, NULL, &found))
		errx(1, "no trace matches %s", pattern);
	for (size_t i = 0; i < found.gl_pathc; i++) {
		struct pwfq_trace *trace;

		testing_must(&context, pwfq_trace_read(&context, found.gl_pathv[i], NULL, &trace));
		pool_add(pool, basename(found.gl_pathv[i]), trace);
	}
	globfree(&found);
}

double testing_between(struct pwfq_random *random, double low, double high)
{
	return low + (high - low) * pwfq_random_uniform(random);
}

double testing_log_between(struct pwfq_random *random, double low, double high)
{
	return exp(testing_between(random, log(low), log(high)));
}

static size_t below(struct pwfq_random *random, size_t n)
{
	return pwfq_random_bits(random) % n;
}

/* 30 frames a second, whose sizes follow @pattern and the scene, in packets @spacing_s apart. */
static struct pwfq_trace *video(const char *pattern, double frame_bytes, double spacing_s)
{
	struct pwfq_packet *packets = allocated(calloc(GENERATED_PACKETS, sizeof(*packets)));
	struct pwfq_random random;
	double scene = 1, now_s = 0;
	size_t n = 0;

	pwfq_random_seed(&random, (uint64_t)frame_bytes);
	for (size_t frame = 0; n < GENERATED_PACKETS; frame++) {
		char type = pattern[frame % strlen(pattern)];
		double left = frame_bytes * (type == 'I' ? 4 : type == 'P' ? 1.2 : 0.5);

		if (!below(&random, 90))
			scene = testing_log_between(&random, 0.5, 2);
		left *= scene * testing_log_between(&random, 0.75, 1.33);
		now_s = fmax(now_s, frame / 30.0 + testing_between(&random, 0, 1e-3));
		while (left > 0 && n < GENERATED_PACKETS) {
			packets[n++] = (struct pwfq_packet){
				.time_s = now_s, .bytes = 54 + fmin(left, VIDEO_PACKET_BYTES)
			};
			left -= VIDEO_PACKET_BYTES;
			now_s += spacing_s;
		}
	}
	return trace_of(packets, n);
}

void testing_pool_generate(struct testing_pool *pool)
{
	static const char *const kinds[][2] = {
		{ "flows", "arrivals = selfsimilar flows=4 flow_rate=60 hurst=0.8 flow_min=0.3s\n"
			   "size = mix 64:7,576:4,1500:1" },
		{ "voice",
		  "arrivals = onoff peak=80kbit on=1s off=1.5s count=12\nsize = fixed 200" },
		{ "blocks",
		  "arrivals = block rate=40\narrivals = poisson rate=150\nsize = fixed 120" },
	};

	pool_add(pool, "film", video("IBBPBBPBBPBB", 9000, 12e-6));
	pool_add(pool, "call", video("IPPPPPPPPPPPPPPPPPPPPPPPPPPPPP", 3500, 250e-6));
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++)
		pool_add(pool, kinds[i][0], testing_generate(kinds[i][1], GENERATED_PACKETS, i));
}

void testing_pool_release(struct testing_pool *pool)
{
	while (pool->n)
		pwfq_trace_free(pool->traces[--pool->n]);
}

enum discipline {
	ALL_FAIR,
	FIRST_STRICT,
	ALL_STRICT
};

static struct pwfq_scenario *draw_classes(struct pwfq_random *random,
					  const struct testing_shape *shape,
					  enum discipline discipline)
{
	struct pwfq_scenario *scenario = allocated(pwfq_scenario_new());
	size_t n = shape->min_classes + below(random, shape->max_classes - shape->min_classes + 1);

	for (size_t i = 0; i < n; i++) {
		struct pwfq_class *cls = pwfq_scenario_add_class(scenario, "");

		cls->prio = discipline == ALL_STRICT ? i : discipline == FIRST_STRICT && i;
		cls->weight = round(testing_log_between(random, 1, 8));
		cls->limit = testing_log_between(random, 10, below(random, 4) ? 1000 : 10000);
	}
	return scenario;
}

static void share_buffer(struct pwfq_random *random, struct pwfq_scenario *scenario)
{
	size_t kind = below(random, 4);

	scenario->link.overflow = kind % 2 ? PWFQ_LINK_DROP_LONGEST : PWFQ_LINK_DROP_TAIL;
	if (kind < 2)
		scenario->link.limit = testing_log_between(random, 20, 500);
	else if (kind == 3)
		scenario->link.limit_bytes = testing_log_between(random, 2e4, 4e5);
	for (size_t i = 0; i < scenario->n_classes; i++) {
		if (kind == 2)
			scenario->classes[i].limit_bytes = testing_log_between(random, 1e4, 2e5);
		scenario->classes[i].limit = 1000;
	}
}

/* Sets the link's rate for a random load, and adds what @shape asks for. */
static void draw_link(struct pwfq_random *random, const struct testing_shape *shape,
		      struct pwfq_scenario *scenario)
{
	double load = testing_between(random, 0.35, shape->backlogged ? 0.7 : 0.95);
	unsigned int lowest = scenario->classes[scenario->n_classes - 1].prio;

	for (size_t i = 0; i < scenario->n_classes; i++)
		scenario->link.rate_bps += pwfq_class_rate_bps(&scenario->classes[i], NULL) / load;
	if (shape->shared)
		share_buffer(random, scenario);
	if (shape->backlogged) {
		struct pwfq_class *cls = pwfq_scenario_add_class(scenario, "download");

		cls->backlogged = true;
		cls->prio = lowest + !below(random, 3);
		cls->limit = 1000;
		cls->size = (struct pwfq_size){
			.kind = PWFQ_SIZE_MIX, .n = 1, .bytes = { 1514 }, .share = { 1 }
		};
	}
}

static void add_slice(struct pwfq_random *random, const struct pwfq_trace *trace, size_t packets,
		      struct pwfq_class *cls)
{
	struct pwfq_source source = { .kind = PWFQ_SOURCE_TRACE };
	size_t n = packets < trace->n_packets ? packets : trace->n_packets;
	const struct pwfq_packet *first = trace->packets + below(random, trace->n_packets - n + 1);

	testing_must(&context, pwfq_trace_new(&context, first, n, 0, &source.trace));
	/* Every class lasts a minute, so that all compete from start to end. */
	source.scale = source.trace->duration_s / 60;
	testing_must(&context, pwfq_class_add_source(&context, cls, &source));
	pwfq_trace_free(source.trace);
}

struct pwfq_scenario *testing_trace_case(const struct testing_pool *pool,
					 const struct testing_shape *shape, uint64_t seed)
{
	struct pwfq_scenario *scenario;
	struct pwfq_random random;
	size_t pick;

	pwfq_random_seed(&random, seed);
	scenario = draw_classes(&random, shape, below(&random, 3));
	pick = below(&random, pool->n);
	for (size_t i = 0; i < scenario->n_classes; i++) {
		struct pwfq_class *cls = &scenario->classes[i];

		pick = (pick + 1 + below(&random, pool->n / scenario->n_classes + 1)) % pool->n;
		snprintf(cls->name, sizeof(cls->name), "%.40s-%u", pool->names[pick],
			 (unsigned int)i);
		add_slice(&random, pool->traces[pick],
			  testing_log_between(&random, shape->min_packets, shape->max_packets),
			  cls);
	}
	draw_link(&random, shape, scenario);
	return scenario;
}

static void draw_markov(struct pwfq_random *random, bool bursty, struct pwfq_class *cls)
{
	static const struct pwfq_size sizes[] = {
		{ .kind = PWFQ_SIZE_MIX, .n = 1, .bytes = { 200 }, .share = { 1 } },
		{ .kind = PWFQ_SIZE_MIX, .n = 1, .bytes = { 1500 }, .share = { 1 } },
		{ .kind = PWFQ_SIZE_MIX,
		  .n = 3,
		  .bytes = { 64, 576, 1500 },
		  .share = { 7 / 12.0, 4 / 12.0, 1 / 12.0 } },
		{ .kind = PWFQ_SIZE_MIX, .n = 2, .bytes = { 64, 1500 }, .share = { 0.4, 0.6 } },
		{ .kind = PWFQ_SIZE_MIX, .n = 2, .bytes = { 300, 1000 }, .share = { 0.5, 0.5 } },
	};
	struct pwfq_source source = { .kind = PWFQ_SOURCE_POISSON };
	double mean_bytes = 0, rate_pps;

	cls->size = sizes[below(random, ARRAY_SIZE(sizes))];
	for (size_t i = 0; i < cls->size.n; i++)
		mean_bytes += cls->size.bytes[i] * cls->size.share[i];
	source.rate_pps = rate_pps = testing_log_between(random, 1e5, 5e5) / mean_bytes;
	if (bursty) {
		double high = rate_pps * testing_log_between(random, 2, 10);
		double ends = high / testing_log_between(random, 5, 100);
		double starts = ends * testing_between(random, 0.1, 0.5), low = rate_pps / 2;

		source.kind = PWFQ_SOURCE_MMPP;
		source.map =
			(struct pwfq_map){ 2,
					   { { -low - starts, starts }, { ends, -high - ends } },
					   { { low, 0 }, { 0, high } } };
	}
	testing_must(&context, pwfq_class_add_source(&context, cls, &source));
}

struct pwfq_scenario *testing_markov_case(const struct testing_shape *shape, double bursty_share,
					  uint64_t seed)
{
	struct pwfq_scenario *scenario;
	struct pwfq_random random;

	pwfq_random_seed(&random, seed);
	scenario = draw_classes(&random, shape, below(&random, 2));
	for (size_t i = 0; i < scenario->n_classes; i++) {
		struct pwfq_class *cls = &scenario->classes[i];
		bool bursty = pwfq_random_uniform(&random) < bursty_share;

		/* Two classes always share by weight. */
		cls->prio *= scenario->n_classes > 2;
		snprintf(cls->name, sizeof(cls->name), "%s-%u", bursty ? "mmpp" : "poisson",
			 (unsigned int)i);
		draw_markov(&random, bursty, cls);
	}
	draw_link(&random, shape, scenario);
	return scenario;
}
