// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>
#include <string.h>

#include "source/size.h"
#include "text/units.h"
#include "text/words.h"

/* An exponential law is summed out to this many means, in this many steps to a mean at most. */
#define EXP_SPAN 40
#define EXP_STEPS 1000
/* A Coxian law is summed until this chance is left. */
#define COXIAN_TAIL 1e-10
#define MAX_ORDER 3

static const struct pwfq_range bytes_range = { PWFQ_UNIT_BYTES, 1, PWFQ_MAX_PACKET_BYTES };
static const struct pwfq_range share_range = { PWFQ_UNIT_FRACTION, 0, 1e15 };

static enum pwfq_status parse_list(struct pwfq_context *ctx, char *list, struct pwfq_size *size)
{
	double total = 0;

	for (; list; size->n++) {
		char *share = pwfq_next_item(&list, ",");
		const char *bytes = pwfq_next_item(&share, ":");

		if (size->n == PWFQ_MAX_SIZES)
			return pwfq_fail(ctx, PWFQ_TOO_LARGE, "a mix may have %d sizes at most",
					 PWFQ_MAX_SIZES);
		if (!share)
			return pwfq_fail(ctx, PWFQ_INVALID,
					 "the size \"%s\" needs its share, as in 64:7,576:4,1500:1",
					 PWFQ_SHOWN(bytes));
		if (pwfq_parse_ranged(ctx, "size", bytes, &bytes_range, &size->bytes[size->n]) ||
		    pwfq_parse_ranged(ctx, "share", share, &share_range, &size->share[size->n]))
			return PWFQ_INVALID;
		total += size->share[size->n];
	}
	if (total == 0)
		return pwfq_fail(ctx, PWFQ_INVALID, "the shares of the sizes are all zero");
	for (size_t i = 0; i < size->n; i++)
		size->share[i] /= total;
	return PWFQ_OK;
}

/* "1000 stages=4": a Coxian law of equal stages that are all passed. */
static enum pwfq_status parse_erlang(struct pwfq_context *ctx, char *text, struct pwfq_size *size)
{
	static const struct pwfq_range stages_range = { PWFQ_UNIT_WHOLE, 1, PWFQ_MAX_SIZES };
	struct pwfq_pairs pairs;
	double mean, stages;

	if (pwfq_split_pairs(ctx, text, &pairs))
		return PWFQ_INVALID;
	if (pairs.n != 1 || strcmp(pairs.keys[0], "stages") != 0)
		return pwfq_fail(
			ctx, PWFQ_INVALID,
			"write an Erlang law as its mean and stages, as in \"erlang 1000 stages=4\"");
	if (pwfq_parse_ranged(ctx, "size", pairs.head, &bytes_range, &mean) ||
	    pwfq_parse_ranged(ctx, "stages", pairs.values[0], &stages_range, &stages) ||
	    pwfq_check_range(ctx, "the mean of a stage", mean / stages, &bytes_range))
		return PWFQ_INVALID;
	size->n = stages;
	for (size_t i = 0; i < size->n; i++)
		size->bytes[i] = mean / stages;
	size->share[size->n - 1] = 1;
	return PWFQ_OK;
}

static enum pwfq_status parse_law(struct pwfq_context *ctx, char *text, struct pwfq_size *size)
{
	enum law {
		FIXED,
		EXP,
		MIX,
		HYPEREXP,
		ERLANG,
		COXIAN
	};
	static const char *const laws[] = { "fixed", "exp", "mix", "hyperexp", "erlang", "coxian" };
	static const enum pwfq_size_kind kinds[] = {
		[FIXED] = PWFQ_SIZE_MIX,     [EXP] = PWFQ_SIZE_EXP,
		[MIX] = PWFQ_SIZE_MIX,	     [HYPEREXP] = PWFQ_SIZE_EXP,
		[ERLANG] = PWFQ_SIZE_COXIAN, [COXIAN] = PWFQ_SIZE_COXIAN,
	};
	size_t law = FIXED;

	if (pwfq_is_letter(*text) && pwfq_parse_choice(ctx, pwfq_next_word(&text), "law of size",
						       laws, ARRAY_SIZE(laws), &law))
		return PWFQ_INVALID;
	size->kind = kinds[law];
	if (law == ERLANG)
		return parse_erlang(ctx, text, size);
	if (law == MIX || law == HYPEREXP || law == COXIAN)
		return parse_list(ctx, text, size);
	size->n = 1;
	size->share[0] = 1;
	return pwfq_parse_ranged(ctx, "size", text, &bytes_range, &size->bytes[0]);
}

enum pwfq_status pwfq_size_parse(struct pwfq_context *ctx, const char *text, struct pwfq_size *size)
{
	struct pwfq_size parsed = { 0 };
	char *copy = strdup(text);
	enum pwfq_status status = copy ? parse_law(ctx, pwfq_trim(copy), &parsed) :
					 pwfq_no_memory(ctx);

	if (!status)
		*size = parsed;
	free(copy);
	return status;
}

enum pwfq_status pwfq_size_check(struct pwfq_context *ctx, const struct pwfq_size *size)
{
	double total = 0;

	if (size->kind == PWFQ_SIZE_NONE)
		return PWFQ_OK;
	if (size->kind > PWFQ_SIZE_COXIAN || size->n < 1 || size->n > PWFQ_MAX_SIZES)
		return pwfq_fail(ctx, PWFQ_INVALID, "a law of size has from 1 to %d sizes",
				 PWFQ_MAX_SIZES);
	for (size_t i = 0; i < size->n; i++) {
		if (pwfq_check_range(ctx, "size", size->bytes[i], &bytes_range) ||
		    pwfq_check_range(ctx, "share", size->share[i], &share_range))
			return PWFQ_INVALID;
		total += size->share[i];
	}
	if (fabs(total - 1) > 1e-6)
		return pwfq_fail(ctx, PWFQ_INVALID, "the shares of the sizes add up to %g, not 1",
				 total);
	return PWFQ_OK;
}

double pwfq_wire_bytes(const struct pwfq_link *link, double bytes)
{
	if (!link || pwfq_link_is_bare(link))
		return bytes;
	bytes = fmax(bytes + link->overhead_bytes, fmax(link->mpu_bytes, 1));
	if (link->framing == PWFQ_LINK_ATM)
		return 53 * ceil(bytes / 48);
	return link->framing == PWFQ_LINK_PTM ? bytes + ceil(bytes / 64) : bytes;
}

/*
 * E[max(X + overhead, least)^order] for an exponential X. Beyond the size at which the floor stops
 * to matter, X starts afresh, so the cost there is a constant plus the same exponential.
 */
static double plain_exp_moment(double mean, double overhead, double least, int order)
{
	double start = fmax(overhead, least), beyond = exp((overhead - start) / mean), moment = 1;

	for (int k = 1; k <= order; k++)
		moment = pow(start, k) + k * mean * moment;
	return (1 - beyond) * pow(least, order) + beyond * moment;
}

/* Cells make the cost a staircase in whole bytes, which is summed. */
static double framed_exp_moment(double mean, const struct pwfq_link *link, int order)
{
	double step = fmax(1, mean / EXP_STEPS), chance = -expm1(-step / mean), moment = 0;
	double decay = exp(-step / mean);

	for (int i = 0; i * step < EXP_SPAN * mean; i++) {
		moment += chance * pow(pwfq_wire_bytes(link, (i + 0.5) * step), order);
		chance *= decay;
	}
	return moment;
}

static double exp_moment(double mean, const struct pwfq_link *link, int order)
{
	if (!link || pwfq_link_is_bare(link))
		return plain_exp_moment(mean, 0, 0, order);
	if (link->framing == PWFQ_LINK_PLAIN)
		return plain_exp_moment(mean, link->overhead_bytes, fmax(link->mpu_bytes, 1),
					order);
	return framed_exp_moment(mean, link, order);
}

/*
 * With S the sum of the stages so far, and X an exponential stage of mean m,
 * E[(S + X)^k] = E[S^k] + k m E[(S + X)^(k-1)]. The overhead is the first S.
 */
static double plain_coxian_moment(const struct pwfq_size *size, double overhead, int order)
{
	double sum[MAX_ORDER + 1] = { 1 }, moment = 0;

	for (int k = 1; k <= MAX_ORDER; k++)
		sum[k] = sum[k - 1] * overhead;
	for (size_t i = 0; i < size->n; i++) {
		for (int k = 1; k <= MAX_ORDER; k++)
			sum[k] += k * size->bytes[i] * sum[k - 1];
		moment += size->share[i] * sum[order];
	}
	return moment;
}

/*
 * Follows the chance of being in each stage along the packet, in steps so short that a packet
 * seldom passes two stages in one. Each stage keeps its mean exactly.
 */
static double framed_coxian_moment(const struct pwfq_size *size, const struct pwfq_link *link,
				   int order)
{
	double in_stage[PWFQ_MAX_SIZES + 1] = { 1 }, p_end[PWFQ_MAX_SIZES], left = 0, moment = 0;
	double step = 0;

	for (size_t i = size->n; i--;) {
		left += size->share[i];
		p_end[i] = left > 0 ? size->share[i] / left : 1;
		step += size->bytes[i] / (EXP_STEPS * size->n);
	}
	for (int at = 0; left > COXIAN_TAIL; at++) {
		double ended = 0, entering = 0;

		for (size_t i = 0; i < size->n; i++) {
			double leaving = (in_stage[i] += entering) * step / (step + size->bytes[i]);

			in_stage[i] -= leaving;
			ended += leaving * p_end[i];
			entering = leaving * (1 - p_end[i]);
		}
		moment += ended * pow(pwfq_wire_bytes(link, at * step), order);
		left -= ended;
	}
	return moment;
}

static double coxian_moment(const struct pwfq_size *size, const struct pwfq_link *link, int order)
{
	if (!link ||
	    (link->framing == PWFQ_LINK_PLAIN && link->overhead_bytes >= (int)link->mpu_bytes))
		return plain_coxian_moment(size, link ? link->overhead_bytes : 0, order);
	return framed_coxian_moment(size, link, order);
}

double pwfq_size_moment(const struct pwfq_size *size, const struct pwfq_link *link, int order)
{
	double moment = 0;

	if (size->kind == PWFQ_SIZE_COXIAN)
		return coxian_moment(size, link, order);
	for (size_t i = 0; size->kind != PWFQ_SIZE_NONE && i < size->n; i++)
		moment += size->share[i] *
			  (size->kind == PWFQ_SIZE_EXP ?
				   exp_moment(size->bytes[i], link, order) :
				   pow(pwfq_wire_bytes(link, size->bytes[i]), order));
	return moment;
}
