// SPDX-License-Identifier: GPL-2.0-or-later
#include <err.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#include "base/result.h"
#include "solve/fitted/testing_operator.h"
#include "source/random.h"
#include "source/size.h"

#define STRETCH_PACKETS 30000
/* A first simulation is followed by a longer one if a mean wait's interval is wider than this. */
#define FIRST_RUN_PACKETS 2e6
#define LONGEST_RUN_PACKETS 12e6
#define SURE_ENOUGH 0.05

#define PICK(random, choices) (choices)[pwfq_random_bits(random) % ARRAY_SIZE(choices)]

static struct pwfq_context context = { .threads = 1 };

static const struct size_law {
	const char *text;
	double mean_bytes;
} size_laws[] = {
	{ "fixed 200", 200 },
	{ "fixed 576", 576 },
	{ "fixed 1200", 1200 },
	{ "fixed 1500", 1500 },
	{ "mix 64:7,576:4,1500:1", 4252.0 / 12 },
	{ "mix 64:1,1500:1", 782 },
};

/* The sizes of even streams are the first few, which are fixed. */
#define FIXED_SIZES 4

struct draft {
	struct pwfq_random random;
	struct testing_library *library;
	struct testing_operator_case *drawn;
	size_t cls;
	size_t picks[PWFQ_MAX_CLASSES]; /* of the pool, for the classes that have a trace */
	double rates_bps[PWFQ_MAX_CLASSES];
};

static PWFQ_PRINTF(2, 3) void write_text(struct draft *draft, const char *format, ...)
{
	char *text = draft->drawn->text;
	size_t used = strlen(text);
	va_list args;

	va_start(args, format);
	vsnprintf(text + used, sizeof(draft->drawn->text) - used, format, args);
	va_end(args);
}

static bool happens(struct draft *draft, double chance)
{
	return pwfq_random_uniform(&draft->random) < chance;
}

static const struct size_law *write_size(struct draft *draft, size_t among)
{
	const struct size_law *law = &size_laws[pwfq_random_bits(&draft->random) % among];

	write_text(draft, "size = %s\n", law->text);
	return law;
}

static void write_constant(struct draft *draft, double bps)
{
	write_text(draft, "arrivals = constant rate=%.6g\n",
		   bps / 8 / write_size(draft, FIXED_SIZES)->mean_bytes);
}

/* Their clocks differ a little, as real ones do, so a run sees them in every phase. */
static void write_streams(struct draft *draft, double bps)
{
	unsigned int n = 2 + pwfq_random_bits(&draft->random) % (PWFQ_MAX_SOURCES - 1);
	double pps = bps / 8 / write_size(draft, FIXED_SIZES)->mean_bytes / n;

	for (unsigned int i = 0; i < n; i++)
		write_text(draft, "arrivals = constant rate=%.7g\n",
			   pps * testing_between(&draft->random, 0.995, 1.005));
}

static void write_poisson(struct draft *draft, double bps)
{
	write_text(draft, "arrivals = poisson rate=%.6g\n",
		   bps / 8 / write_size(draft, ARRAY_SIZE(size_laws))->mean_bytes);
}

static void write_mmpp(struct draft *draft, double bps)
{
	double pps = bps / 8 / write_size(draft, ARRAY_SIZE(size_laws))->mean_bytes;
	double ratio = testing_log_between(&draft->random, 2, 12);
	double ends_per_s = testing_log_between(&draft->random, 2, 100);
	double high = testing_between(&draft->random, 0.1, 0.4);
	double low_pps = pps / (1 - high + high * ratio);

	write_text(draft, "arrivals = mmpp rates=%.6g,%.6g switch=%.4g,%.4g\n", low_pps,
		   low_pps * ratio, ends_per_s * high / (1 - high), ends_per_s);
}

static void write_onoff(struct draft *draft, double bps)
{
	static const unsigned int counts[] = { 1, 1, 1, 2, 4, 10 };
	static const double shares_on[] = { 0.1, 0.25, 0.5 };
	unsigned int count = PICK(&draft->random, counts);
	double on = PICK(&draft->random, shares_on);
	double on_s = testing_log_between(&draft->random, 0.02, 1);

	write_size(draft, happens(draft, 0.4) ? ARRAY_SIZE(size_laws) : FIXED_SIZES);
	write_text(draft, "arrivals = onoff peak=%.0fbit on=%.4fs off=%.4fs count=%u\n",
		   bps / count / on, on_s, on_s * (1 - on) / on, count);
}

static void write_calls(struct draft *draft, double bps)
{
	write_text(draft, "size = fixed 200\n");
	write_text(draft, "arrivals = onoff peak=80kbit on=350ms off=650ms count=%.0f\n",
		   fmin(ceil(bps / (0.35 * 80e3)), 100));
}

static void write_trace(struct draft *draft, double bps)
{
	const struct testing_pool *pool = draft->library->pool;
	size_t pick = draft->picks[draft->cls] = pwfq_random_bits(&draft->random) % pool->n;

	draft->rates_bps[draft->cls] = bps;
	write_text(draft, "; trace %s at %.0f bit/s\n", pool->names[pick], bps);
}

static void write_link(struct draft *draft, double rate_bps)
{
	static const unsigned int limits[] = { 30, 64, 100, 256, 1000 };

	write_text(draft, "[link]\nrate = %.0fbit\n", rate_bps);
	if (happens(draft, 0.12))
		write_text(draft, "overhead = 10\nframing = atm\n");
	else if (happens(draft, 0.25))
		write_text(draft, "overhead = 38\n");
	if (!happens(draft, 0.2))
		return;
	write_text(draft, "limit = %u\n", PICK(&draft->random, limits));
	if (happens(draft, 0.5))
		write_text(draft, "overflow = longest\n");
}

static void write_class(struct draft *draft, unsigned int prio, double bps)
{
	static const struct kind {
		const char *name;
		void (*write)(struct draft *draft, double bps);
	} kinds[] = {
		{ "constant", write_constant }, { "constant", write_constant },
		{ "streams", write_streams },	{ "poisson", write_poisson },
		{ "poisson", write_poisson },	{ "poisson", write_poisson },
		{ "mmpp", write_mmpp },		{ "mmpp", write_mmpp },
		{ "onoff", write_onoff },	{ "onoff", write_onoff },
		{ "calls", write_calls },	{ "trace", write_trace },
		{ "trace", write_trace },
	};
	static const unsigned int limits[] = { 10, 20, 50, 100, 100, 300, 1000 };
	static const unsigned int weights[] = { 1, 1, 1, 2, 3, 4, 8 };
	const struct kind *kind = &PICK(&draft->random, kinds);
	unsigned int weight = PICK(&draft->random, weights);

	draft->drawn->kinds[draft->cls] = kind->name;
	write_text(draft, "[class c%zu]\nprio = %u\nweight = %u\nlimit = %u\n", draft->cls, prio,
		   weight, PICK(&draft->random, limits));
	kind->write(draft, bps);
}

static void add_trace(struct draft *draft, size_t cls)
{
	struct testing_library *library = draft->library;
	size_t pick = draft->picks[cls];
	const struct pwfq_trace *whole = library->pool->traces[pick];
	struct pwfq_class *into = &draft->drawn->scenario->classes[cls];
	struct pwfq_source source = { .kind = PWFQ_SOURCE_FITTED };

	if (!library->models[pick]) {
		testing_must(&context, pwfq_trace_new(&context, whole->packets,
						      fmin(whole->n_packets, STRETCH_PACKETS), 0,
						      &library->stretches[pick]));
		testing_must(&context,
			     pwfq_fit(&context, library->stretches[pick], &library->models[pick]));
	}
	source.fitted = library->models[pick];
	testing_must(&context, pwfq_class_add_source(&context, into, &source));
	into->sources->scale = draft->rates_bps[cls] / pwfq_class_rate_bps(into, NULL);
	draft->drawn->traces[cls] = library->stretches[pick];
}

void testing_operator_draw(struct testing_library *library, uint64_t seed,
			   struct testing_operator_case *drawn)
{
	static const double rates_bps[] = { 2e6, 5e6, 10e6, 10e6, 20e6, 50e6 };
	static const size_t class_counts[] = { 2, 2, 3, 3, 3, 4, 4, 4, 5, 6, 7, 8 };
	/* The chance that a class after the second starts a new priority. */
	static const double descents[] = { 0, 0, 0.35, 1 };
	struct draft draft = { .library = library, .drawn = drawn };
	double parts[PWFQ_MAX_CLASSES], total = 0, rate_bps, load, descent;
	unsigned int prio = 0;
	size_t n;

	*drawn = (struct testing_operator_case){ 0 };
	pwfq_random_seed(&draft.random, seed);
	n = PICK(&draft.random, class_counts);
	rate_bps = PICK(&draft.random, rates_bps);
	descent = PICK(&draft.random, descents);
	load = happens(&draft, 0.15) ? testing_between(&draft.random, 1, 1.4) :
				       testing_between(&draft.random, 0.3, 0.92);
	write_link(&draft, rate_bps);
	for (size_t i = 0; i < n; i++)
		total += parts[i] = testing_log_between(&draft.random, 1, 8);
	for (; draft.cls < n; draft.cls++) {
		if (draft.cls)
			prio += happens(&draft, draft.cls == 1 ? fmax(descent, 0.6) : descent);
		write_class(&draft, prio, load * rate_bps * parts[draft.cls] / total);
	}
	drawn->scenario = testing_scenario(drawn->text);
	for (size_t i = 0; i < n; i++)
		if (draft.rates_bps[i] > 0)
			add_trace(&draft, i);
}

/* Makes @source play @trace over and over, for @duration_s. */
static void loop_trace(const struct pwfq_trace *trace, double duration_s,
		       struct pwfq_source *source)
{
	double period_s = trace->n_packets / pwfq_fitted_summary(source->fitted).rate_pps;
	size_t n = trace->n_packets * (size_t)ceil(duration_s * source->scale / period_s);
	struct pwfq_packet *packets = calloc(n, sizeof(*packets));

	if (!packets)
		errx(1, "out of memory");
	for (size_t i = 0; i < n; i++) {
		size_t round = i / trace->n_packets;

		packets[i] = trace->packets[i % trace->n_packets];
		packets[i].time_s += round * period_s;
	}
	pwfq_fitted_free(source->fitted);
	source->kind = PWFQ_SOURCE_TRACE;
	testing_must(&context, pwfq_trace_new(&context, packets, n, 0, &source->trace));
	free(packets);
}

static struct pwfq_result *simulate(const struct testing_operator_case *drawn, double packets)
{
	struct pwfq_scenario *copy = pwfq_scenario_copy(drawn->scenario);
	struct pwfq_simulation_options options = { .seed = 1 };
	struct pwfq_result *result;
	double pps = 0;

	if (!copy)
		errx(1, "out of memory");
	for (size_t i = 0; i < copy->n_classes; i++)
		pps += pwfq_class_rate_pps(&copy->classes[i]);
	options.duration_s = packets / pps;
	for (size_t i = 0; i < copy->n_classes; i++)
		if (drawn->traces[i])
			loop_trace(drawn->traces[i], options.duration_s, copy->classes[i].sources);
	testing_must(&context, pwfq_simulate(&context, copy, &options, &result));
	pwfq_scenario_free(copy);
	return result;
}

static struct pwfq_result *simulate_until_sure(const struct testing_operator_case *drawn)
{
	struct pwfq_result *result = simulate(drawn, FIRST_RUN_PACKETS);
	double doubt = 0;

	for (size_t i = 0; i < result->n_classes; i++)
		doubt = fmax(doubt, result->classes[i].ci.wait_mean /
					    result->classes[i].value.wait_mean / SURE_ENOUGH);
	if (!(doubt > 1))
		return result;
	pwfq_result_free(result);
	return simulate(drawn, fmin(2 * doubt * doubt * FIRST_RUN_PACKETS, LONGEST_RUN_PACKETS));
}

/* Reads or writes the figures of each class. */
static bool exchange(const char *path, bool writing, struct pwfq_result *result)
{
	FILE *file = fopen(path, writing ? "wb" : "rb");
	size_t done = 0;

	for (size_t i = 0; file && i < 2 * result->n_classes; i++) {
		struct pwfq_class_result *cls = &result->classes[i / 2];
		struct pwfq_figures *figures = i % 2 ? &cls->ci : &cls->value;

		done += writing ? fwrite(figures, sizeof(*figures), 1, file) :
				  fread(figures, sizeof(*figures), 1, file);
	}
	return file && !fclose(file) && done == 2 * result->n_classes;
}

struct pwfq_result *testing_operator_truth(const struct testing_operator_case *drawn)
{
	const char *folder = getenv("PWFQ_CACHE");
	struct pwfq_result *result;
	char path[4096];

	if (!folder)
		return simulate_until_sure(drawn);
	snprintf(path, sizeof(path), "%s/%08lx", folder,
		 crc32(0, (const Bytef *)drawn->text, strlen(drawn->text)));
	result = pwfq_result_new(drawn->scenario, "simulation", PWFQ_SIMULATION);
	if (result && exchange(path, false, result))
		return result;
	pwfq_result_free(result);
	result = simulate_until_sure(drawn);
	if (!exchange(path, true, result))
		err(1, "%s", path);
	return result;
}

void testing_library_release(struct testing_library *library)
{
	for (size_t i = 0; i < TESTING_MAX_TRACES; i++) {
		pwfq_trace_free(library->stretches[i]);
		pwfq_fitted_free(library->models[i]);
	}
}
