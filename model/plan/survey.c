// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "plan/survey.h"

/* Of the windows that decide a plan, this many are the nearest misses among those that meet. */
#define NEAR_MISSES 4

struct candidate {
	struct pwfq_deciding_window window;
	double usage;
};

enum pwfq_status pwfq_survey_open(struct pwfq_survey *survey, struct pwfq_replay *replay,
				  const struct pwfq_sample *from, double packets)
{
	enum pwfq_status status;

	*survey = (struct pwfq_survey){ .replay = replay };
	if ((status = pwfq_sample_thin(replay->ctx, from, packets, &survey->sample)))
		return status;
	survey->totals = calloc(replay->n_targets + 1, sizeof(*survey->totals));
	survey->enough = calloc(survey->sample.n, sizeof(*survey->enough));
	survey->scores = calloc(survey->sample.n * replay->n_targets + 1, sizeof(*survey->scores));
	if (!survey->totals || !survey->enough || !survey->scores)
		return pwfq_no_memory(replay->ctx);
	for (size_t i = 0; i < survey->sample.n; i++)
		survey->enough[i] = INFINITY;
	return PWFQ_OK;
}

void pwfq_survey_close(struct pwfq_survey *survey)
{
	free(survey->sample.spans);
	free(survey->totals);
	free(survey->enough);
	free(survey->scores);
}

bool pwfq_replay_missed(const struct pwfq_replay *replay)
{
	for (size_t i = 0; i < replay->n_targets; i++)
		if (replay->scores[i].missed_s > 0)
			return true;
	return false;
}

static enum pwfq_status judge_span(struct pwfq_survey *survey, size_t index,
				   const struct pwfq_setting *setting)
{
	const struct pwfq_span *span = &survey->sample.spans[index];
	struct pwfq_replay *replay = survey->replay;
	struct pwfq_score *kept = &survey->scores[index * replay->n_targets];
	const struct pwfq_score *scores = kept;

	if (replay->blend || setting->headroom < survey->enough[index]) {
		enum pwfq_status status = pwfq_progress(replay->ctx, "running the kept traffic",
							(double)index / survey->sample.n);

		if (!status)
			status = pwfq_replay_span(replay, span, setting->growing,
						  setting->load_factor);
		if (status)
			return status;
		scores = replay->scores;
		if (pwfq_replay_missed(replay) && setting->headroom >= survey->enough[index]) {
			/* Senders that react can do worse with more. */
			survey->enough[index] = INFINITY;
		} else if (!pwfq_replay_missed(replay) && setting->headroom > 0) {
			survey->enough[index] = fmin(survey->enough[index], setting->headroom);
			memcpy(kept, scores, replay->n_targets * sizeof(*kept));
		}
	}
	for (size_t i = 0; i < replay->n_targets; i++) {
		survey->totals[i].judged_s += span->weight * scores[i].judged_s;
		survey->totals[i].missed_s += span->weight * scores[i].missed_s;
		survey->totals[i].intervals += scores[i].intervals;
	}
	return PWFQ_OK;
}

/* @candidates, if given, gets each span's hardest window. */
static enum pwfq_status judge_spans(struct pwfq_survey *survey, const struct pwfq_setting *setting,
				    struct candidate *candidates)
{
	struct pwfq_replay *replay = survey->replay;
	enum pwfq_status status = PWFQ_OK;

	pwfq_replay_set(replay, setting->scenario);
	memset(survey->totals, 0, replay->n_targets * sizeof(*survey->totals));
	for (size_t i = 0; !status && i < survey->sample.n; i++) {
		status = judge_span(survey, i, setting);
		if (!candidates)
			continue;
		candidates[i] = (struct candidate){ replay->hardest, replay->hardest_usage };
		candidates[i].window.met = !pwfq_replay_missed(replay);
	}
	return status;
}

enum pwfq_status pwfq_survey_run(struct pwfq_survey *survey, const struct pwfq_setting *setting)
{
	return judge_spans(survey, setting, NULL);
}

double pwfq_survey_share(const struct pwfq_survey *survey, size_t target)
{
	const struct pwfq_score *total = &survey->totals[target];

	return total->judged_s > 0 ? 1 - total->missed_s / total->judged_s : NAN;
}

double pwfq_survey_least_share(const struct pwfq_survey *survey)
{
	double least = NAN;

	for (size_t i = 0; i < survey->replay->n_targets; i++)
		least = fmin(least, pwfq_survey_share(survey, i));
	return least;
}

static int worst_first(const void *a, const void *b)
{
	const struct candidate *x = a, *y = b;

	if (x->window.met != y->window.met)
		return x->window.met - y->window.met;
	if (x->usage != y->usage)
		return x->usage < y->usage ? 1 : -1;
	return (x->window.index > y->window.index) - (x->window.index < y->window.index);
}

static void pick_deciding(struct candidate *candidates, size_t n, size_t near_misses,
			  struct pwfq_outcome *outcome)
{
	size_t misses = PWFQ_MAX_DECIDING - near_misses;

	qsort(candidates, n, sizeof(*candidates), worst_first);
	for (size_t i = 0; i < n; i++) {
		size_t *room = candidates[i].window.met ? &near_misses : &misses;

		if (!*room || !(candidates[i].usage > 0))
			continue;
		--*room;
		outcome->deciding[outcome->n_deciding++] = candidates[i].window;
	}
}

static struct pwfq_outcome *outcome_of(const struct pwfq_survey *survey)
{
	const struct pwfq_replay *replay = survey->replay;
	struct pwfq_outcome *outcome =
		calloc(1, sizeof(*outcome) + replay->n_targets * sizeof(*outcome->targets));

	if (!outcome)
		return NULL;
	outcome->windows = replay->period->n_windows;
	outcome->windows_run = pwfq_blend_windows(replay->blend);
	outcome->share_met = pwfq_survey_least_share(survey);
	outcome->n_targets = replay->n_targets;
	outcome->targets = (struct pwfq_target_outcome *)(outcome + 1);
	for (size_t i = 0; i < replay->n_targets; i++) {
		outcome->targets[i] = replay->targets[i];
		outcome->targets[i].intervals = survey->totals[i].intervals;
		outcome->targets[i].share_met = pwfq_survey_share(survey, i);
	}
	return outcome;
}

void pwfq_outcome_free(struct pwfq_outcome *outcome)
{
	free(outcome);
}

enum pwfq_status pwfq_survey_report(struct pwfq_survey *survey, const struct pwfq_setting *setting,
				    bool with_near_misses, struct pwfq_result **result,
				    struct pwfq_outcome **outcome)
{
	struct candidate *candidates = calloc(survey->sample.n, sizeof(*candidates));
	struct pwfq_replay *replay = survey->replay;
	enum pwfq_status status;

	pwfq_result_free(*result);
	pwfq_outcome_free(*outcome);
	*result = NULL;
	*outcome = NULL;
	replay->blend = pwfq_blend_new(setting->scenario->n_classes);
	status = candidates && replay->blend ? judge_spans(survey, setting, candidates) :
					       pwfq_no_memory(replay->ctx);
	if (!status && !pwfq_blend_windows(replay->blend))
		status = pwfq_fail(replay->ctx, PWFQ_IO, "no window of this period can be read");
	if (!status) {
		*result = pwfq_blend_result(replay->blend, setting->scenario);
		*outcome = outcome_of(survey);
		status = *result && *outcome ? PWFQ_OK : pwfq_no_memory(replay->ctx);
	}
	if (!status) {
		(*outcome)->packets = (*result)->packets;
		pick_deciding(candidates, survey->sample.n, with_near_misses ? NEAR_MISSES : 0,
			      *outcome);
	}
	free(replay->blend);
	replay->blend = NULL;
	free(candidates);
	return status;
}
