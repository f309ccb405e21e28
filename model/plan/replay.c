// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Each window is a simulation of its own. The simulator judges an interval that fits in a window.
 * For a longer one it reports each window whole, and those reports are added up here.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "plan/planner.h"
#include "plan/replay.h"
#include "source/source.h"

/* An interval is a window's, or several windows', unless this many fit in one. */
#define LEAST_PER_WINDOW 1.5
/* What the simulator is told for an interval that outlasts the window. */
#define WHOLE_WINDOW_S 1e8
/* Senders that take any rate are followed for this many times the packets that they did send. */
#define GREEDY_GROWTH 6
#define GREEDY_LEAST_PACKETS 50000
/* Of the context's memory, the share in which loaded windows are kept. */
#define KEPT_SHARE 0.5

/* The sources that a window's classes were given. */
struct traffic {
	bool is_unreadable, is_greedy;
	size_t bytes;
	struct class_traffic {
		size_t n_sources;
		struct pwfq_source *sources;
		struct pwfq_size *size; /* NULL if every source brings its own */
	} classes[];
};

/* An interval that spans windows, so far. */
struct open_interval {
	double duration_s;
	double samples, sum, beyond; /* as in struct pwfq_interval; the sum is of value * samples */
	size_t parts;
	bool was_violated; /* in its last part */
};

static void free_traffic(struct traffic *traffic, size_t n_classes)
{
	for (size_t i = 0; traffic && i < n_classes; i++) {
		for (size_t j = 0; j < traffic->classes[i].n_sources; j++)
			pwfq_source_release(&traffic->classes[i].sources[j]);
		free(traffic->classes[i].sources);
		free(traffic->classes[i].size);
	}
	free(traffic);
}

static size_t source_bytes(const struct pwfq_source *source)
{
	size_t bytes = sizeof(*source);

	if (source->kind == PWFQ_SOURCE_TRACE)
		bytes += source->trace->n_packets *
			 (sizeof(struct pwfq_packet) +
			  (source->trace->tags ? sizeof(struct pwfq_flow_tag) : 0));
	if (source->kind == PWFQ_SOURCE_TRANSFERS)
		bytes += source->transfers->n_transfers * sizeof(struct pwfq_transfer);
	return bytes;
}

/* Moves the sources out of @cls; false when out of memory. */
static bool take_sources(struct pwfq_class *cls, struct class_traffic *taken, size_t *bytes)
{
	*taken = (struct class_traffic){ cls->n_sources, cls->sources, NULL };
	cls->n_sources = 0;
	cls->sources = NULL;
	for (size_t i = 0; i < taken->n_sources; i++) {
		*bytes += source_bytes(&taken->sources[i]);
		if (taken->size || pwfq_source_has_sizes(&taken->sources[i]))
			continue;
		taken->size = malloc(sizeof(*taken->size));
		if (!taken->size)
			return false;
		*taken->size = cls->size;
	}
	return true;
}

static enum pwfq_status load(struct pwfq_replay *replay, size_t index, struct traffic **loaded)
{
	struct pwfq_scenario *scenario = replay->scenario;
	struct traffic *traffic =
		calloc(1, sizeof(*traffic) + scenario->n_classes * sizeof(*traffic->classes));
	enum pwfq_status status;

	*loaded = traffic;
	if (!traffic)
		return pwfq_no_memory(replay->ctx);
	status = replay->period->load(replay->ctx, replay->period->user, index, scenario);
	traffic->is_unreadable = status == PWFQ_IO;
	traffic->is_greedy = pwfq_has_greedy_senders(scenario);
	replay->has_greedy_senders |= traffic->is_greedy;
	for (size_t i = 0; i < scenario->n_classes; i++) {
		replay->has_senders |= pwfq_class_reacts(&scenario->classes[i]);
		if (!take_sources(&scenario->classes[i], &traffic->classes[i], &traffic->bytes))
			status = pwfq_no_memory(replay->ctx);
	}
	return status == PWFQ_IO ? PWFQ_OK : status;
}

static bool fits_in_window(const struct pwfq_replay *replay, const struct pwfq_target *target)
{
	return target->interval_s > 0 && LEAST_PER_WINDOW * target->interval_s <= replay->window_s;
}

static void add_interval(struct pwfq_score *score, double duration_s, bool is_violated)
{
	score->intervals++;
	score->judged_s += duration_s;
	score->missed_s += is_violated ? duration_s : 0;
}

static void take_interval(void *user, const struct pwfq_interval *interval)
{
	struct pwfq_replay *replay = user;
	size_t id = interval->class_index;
	size_t index = replay->first_target[id] +
		       (interval->target - replay->scenario->classes[id].targets);
	const struct pwfq_target *target = &replay->targets[index].target;
	struct open_interval *open = &replay->open[index];
	double value = pwfq_metric_value(&interval->value, target->metric);

	if (!(interval->samples > 0) && !interval->violated)
		return;
	if (fits_in_window(replay, target)) {
		add_interval(&replay->scores[index], fmin(interval->duration_s, target->interval_s),
			     interval->violated);
		return;
	}
	open->parts++;
	open->was_violated = interval->violated;
	open->samples += interval->samples;
	open->beyond += interval->beyond;
	if (!isnan(value))
		open->sum += interval->samples *
			     (target->metric == PWFQ_WAIT_STDDEV ? value * value : value);
}

static bool is_violated(const struct open_interval *open, const struct pwfq_target *target)
{
	double mean = open->sum / open->samples;

	if (open->parts == 1 || !(open->samples > 0))
		return open->was_violated;
	if (target->metric == PWFQ_WAIT_P50)
		return 2 * open->beyond > open->samples;
	if (target->metric == PWFQ_WAIT_P99 || target->metric == PWFQ_COMPLETION_P99)
		return 100 * open->beyond > open->samples;
	return pwfq_target_usage(target, target->metric == PWFQ_WAIT_STDDEV ? sqrt(mean) : mean) >=
	       1;
}

/* Ends each interval that the window just run completes, or with @is_last every one. */
static void close_intervals(struct pwfq_replay *replay, bool is_last)
{
	for (size_t i = 0; i < replay->n_targets; i++) {
		const struct pwfq_target *target = &replay->targets[i].target;
		struct open_interval *open = &replay->open[i];

		open->duration_s += replay->window_s;
		if (!is_last && open->duration_s + replay->window_s / 2 < target->interval_s)
			continue;
		if (open->parts)
			add_interval(&replay->scores[i], open->duration_s,
				     is_violated(open, target));
		*open = (struct open_interval){ 0 };
	}
}

static void note_hardest(struct pwfq_replay *replay, size_t index, const struct pwfq_result *result)
{
	const struct pwfq_window *window = &replay->period->windows[index];

	for (size_t i = 0; i < replay->n_targets; i++) {
		const struct pwfq_target_outcome *judged = &replay->targets[i];
		double value = pwfq_metric_value(&result->classes[judged->class_index].value,
						 judged->target.metric);
		double usage = pwfq_target_usage(&judged->target, value);

		if (!(usage > replay->hardest_usage))
			continue;
		replay->hardest_usage = usage;
		replay->hardest = (struct pwfq_deciding_window){
			.index = index,
			.start_s = window->start_s,
			.duration_s = window->duration_s,
			.weight = window->weight > 0 ? window->weight : 1,
			.target = i,
			.value = value,
			.rate_needed_bps = NAN,
		};
	}
}

/* Gives the classes their traffic and their intervals. Returns the fastest clock among them. */
static enum pwfq_status dress(struct pwfq_replay *replay, const struct traffic *traffic,
			      uint64_t growing, double load_factor, double *speed)
{
	*speed = 0;
	for (size_t i = 0; i < replay->scenario->n_classes; i++) {
		const struct class_traffic *from = &traffic->classes[i];
		struct pwfq_class *cls = &replay->scenario->classes[i];

		for (size_t j = 0; j < cls->n_targets; j++) {
			const struct pwfq_target *target =
				&replay->targets[replay->first_target[i] + j].target;

			cls->targets[j].interval_s = fits_in_window(replay, target) ?
							     target->interval_s :
							     WHOLE_WINDOW_S;
		}
		if (from->size)
			cls->size = *from->size;
		for (size_t j = 0; j < from->n_sources; j++) {
			enum pwfq_status status = pwfq_class_add_source(replay->ctx, cls,
									&from->sources[j]);

			if (status)
				return status;
			if (growing >> i & 1)
				pwfq_grow_source(&cls->sources[j], &from->sources[j], load_factor);
			*speed = fmax(*speed, pwfq_source_speed(&cls->sources[j]));
		}
	}
	return PWFQ_OK;
}

static enum pwfq_status simulate(struct pwfq_replay *replay, size_t index,
				 const struct traffic *traffic, double speed, double weight)
{
	const struct pwfq_window *window = &replay->period->windows[index];
	struct pwfq_simulation_options options = {
		.seed = index + 1,
		/* The run ends with the recording that is played fastest. */
		.duration_s = window->duration_s / speed,
		.packets = traffic->is_greedy ?
				   GREEDY_GROWTH * window->packets + GREEDY_LEAST_PACKETS :
				   0,
		.runs = 1,
		.skip_confidence = true,
		.on_interval = take_interval,
		.user = replay,
	};
	/* The period reports its own progress, and a window is over too soon to need stopping. */
	struct pwfq_context quiet = { .memory_limit_bytes = replay->ctx->memory_limit_bytes };
	struct pwfq_result *result;
	enum pwfq_status status = pwfq_simulate(&quiet, replay->scenario, &options, &result);

	if (status)
		return pwfq_fail(replay->ctx, status, "%s", quiet.error);
	if (replay->blend) {
		pwfq_blend_add(replay->blend, replay->scenario, result,
			       weight * window->duration_s);
		note_hardest(replay, index, result);
	}
	pwfq_result_free(result);
	return PWFQ_OK;
}

static enum pwfq_status run_window(struct pwfq_replay *replay, size_t index, double weight,
				   uint64_t growing, double load_factor)
{
	struct traffic *traffic = replay->loaded[index];
	enum pwfq_status status = traffic ? PWFQ_OK : load(replay, index, &traffic);
	double speed;

	if (!status && !replay->loaded[index] && traffic->bytes <= replay->spare_bytes) {
		replay->spare_bytes -= traffic->bytes;
		replay->loaded[index] = traffic;
	}
	replay->window_s = replay->period->windows[index].duration_s;
	if (!status && !traffic->is_unreadable) {
		status = dress(replay, traffic, growing, load_factor, &speed);
		if (!status)
			status = simulate(replay, index, traffic, speed > 0 ? speed : 1, weight);
	}
	for (size_t i = 0; i < replay->scenario->n_classes; i++)
		pwfq_class_clear_sources(&replay->scenario->classes[i]);
	if (traffic != replay->loaded[index])
		free_traffic(traffic, replay->scenario->n_classes);
	return status;
}

enum pwfq_status pwfq_replay_span(struct pwfq_replay *replay, const struct pwfq_span *span,
				  uint64_t growing, double load_factor)
{
	enum pwfq_status status = PWFQ_OK;

	memset(replay->scores, 0, replay->n_targets * sizeof(*replay->scores));
	memset(replay->open, 0, replay->n_targets * sizeof(*replay->open));
	replay->hardest_usage = 0;
	for (size_t i = 0; !status && i < span->n; i++) {
		status = run_window(replay, span->first + i, span->weight, growing, load_factor);
		close_intervals(replay, i + 1 == span->n);
	}
	return status;
}

void pwfq_replay_set(struct pwfq_replay *replay, const struct pwfq_scenario *scenario)
{
	*replay->scenario = *scenario;
	for (size_t i = 0; i < scenario->n_classes; i++) {
		replay->scenario->classes[i].n_sources = 0;
		replay->scenario->classes[i].sources = NULL;
		replay->scenario->classes[i].backlogged = false;
	}
}

enum pwfq_status pwfq_replay_open(struct pwfq_replay *replay, struct pwfq_context *ctx,
				  const struct pwfq_period *period,
				  const struct pwfq_scenario *scenario)
{
	size_t most = scenario->n_classes * PWFQ_MAX_TARGETS + 1;

	*replay = (struct pwfq_replay){
		.ctx = ctx,
		.period = period,
		.targets = calloc(most, sizeof(*replay->targets)),
		.scores = calloc(most, sizeof(*replay->scores)),
		.open = calloc(most, sizeof(*replay->open)),
		.scenario = pwfq_scenario_new(),
		.loaded = calloc(period->n_windows + 1, sizeof(struct traffic *)),
		.spare_bytes = KEPT_SHARE * pwfq_memory_limit(ctx),
	};
	if (!replay->targets || !replay->scores || !replay->open || !replay->scenario ||
	    !replay->loaded)
		return pwfq_no_memory(ctx);
	pwfq_replay_set(replay, scenario);
	for (size_t i = 0; i < scenario->n_classes; i++) {
		const struct pwfq_class *cls = &scenario->classes[i];

		replay->first_target[i] = replay->n_targets;
		for (size_t j = 0; j < cls->n_targets; j++) {
			replay->targets[replay->n_targets++] = (struct pwfq_target_outcome){
				.class_index = i,
				.target = cls->targets[j],
			};
			replay->longest_interval_s = fmax(replay->longest_interval_s,
							  cls->targets[j].interval_s);
		}
	}
	return PWFQ_OK;
}

void pwfq_replay_close(struct pwfq_replay *replay)
{
	for (size_t i = 0; replay->loaded && replay->scenario && i < replay->period->n_windows; i++)
		free_traffic(replay->loaded[i], replay->scenario->n_classes);
	free(replay->loaded);
	pwfq_scenario_free(replay->scenario);
	free(replay->open);
	free(replay->scores);
	free(replay->targets);
}
