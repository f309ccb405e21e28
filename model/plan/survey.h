/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Judges a setting on a sample of a period. */
#ifndef PWFQ_PLAN_SURVEY_H
#define PWFQ_PLAN_SURVEY_H

#include "plan/replay.h"

struct pwfq_survey {
	struct pwfq_replay *replay;
	struct pwfq_sample sample;
	struct pwfq_score *totals; /* of the last setting, for each target, weighted */

	/* For each span: the least headroom at which it missed nothing, and its scores there. */
	double *enough;
	struct pwfq_score *scores;
};

/* What a sample is judged at. */
struct pwfq_setting {
	const struct pwfq_scenario *scenario;
	uint64_t growing; /* bit n: @load_factor multiplies the traffic of class n */
	double load_factor;
	/*
	 * Along a search in which more is safer, how far this is: the rate, or the inverse of the
	 * load. A span that missed nothing with less is not run again. With 0, all are run.
	 */
	double headroom;
};

/* Samples about so many @packets of @from. Close the survey whether or not this fails. */
enum pwfq_status pwfq_survey_open(struct pwfq_survey *survey, struct pwfq_replay *replay,
				  const struct pwfq_sample *from, double packets);
void pwfq_survey_close(struct pwfq_survey *survey);

/* Fills the totals. */
enum pwfq_status pwfq_survey_run(struct pwfq_survey *survey, const struct pwfq_setting *setting);
/* Runs every span, and also gives the period's figures and the windows that decide. */
enum pwfq_status pwfq_survey_report(struct pwfq_survey *survey, const struct pwfq_setting *setting,
				    bool with_near_misses, struct pwfq_result **result,
				    struct pwfq_outcome **outcome);

/* Of the last setting: for one target, and the least of all. NAN where nothing was judged. */
double pwfq_survey_share(const struct pwfq_survey *survey, size_t target);
double pwfq_survey_least_share(const struct pwfq_survey *survey);
/* Whether the span that the replay ran last missed a target. */
bool pwfq_replay_missed(const struct pwfq_replay *replay);

#endif
