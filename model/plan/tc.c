// SPDX-License-Identifier: GPL-2.0-or-later
/* A scenario's link and classes as a tc command. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "scenario/keys.h"
#include "uapi/pkt_sched_pwfq.h"

#define SHELL_SAFE "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.:@-"

/* In ASCII, since a device's name need not be UTF-8. */
static void write_quoted(FILE *out, const char *word)
{
	if (*word && !word[strspn(word, SHELL_SAFE)]) {
		fputs(word, out);
		return;
	}
	fputc('\'', out);
	for (; *word; word++) {
		unsigned char byte = *word;

		if (byte == '\'')
			fputs("'\\''", out);
		else if (byte < ' ' || byte > '~')
			fprintf(out, "'\"$(printf '\\%03o')\"'", byte);
		else
			fputc(byte, out);
	}
	fputc('\'', out);
}

/* The kernel counts whole bytes a second; rounding up keeps a least rate sufficient. */
static void write_rate(FILE *out, double rate_bps)
{
	static const char *const units[] = { "bit", "kbit", "mbit", "gbit" };
	uint64_t rate = 8 * (uint64_t)ceil(rate_bps / 8);
	size_t unit = 0;

	for (; unit + 1 < ARRAY_SIZE(units) && rate % 1000 == 0; unit++)
		rate /= 1000;
	fprintf(out, " rate %" PRIu64 "%s", rate, units[unit]);
}

/* Priorities too high for the qdisc give way to their ranks. */
static void write_prios(FILE *out, const struct pwfq_scenario *scenario)
{
	bool fit = true;

	for (size_t i = 0; i < scenario->n_classes; i++)
		fit &= scenario->classes[i].prio <= TC_PWFQ_MAX_PRIO;
	fputs(" prio", out);
	for (size_t i = 0; i < scenario->n_classes; i++) {
		unsigned int rank = 0;

		for (size_t j = 0; j < scenario->n_classes; j++)
			rank += scenario->classes[j].prio < scenario->classes[i].prio;
		fprintf(out, " %u", fit ? scenario->classes[i].prio : rank);
	}
}

static void write_weights(FILE *out, const struct pwfq_scenario *scenario)
{
	uint32_t weights[PWFQ_MAX_CLASSES];

	pwfq_whole_weights(scenario, weights);
	fputs(" weights", out);
	for (size_t i = 0; i < scenario->n_classes; i++)
		fprintf(out, " %" PRIu32, weights[i]);
}

/* The qdisc counts waiting packets, and has a limit for every class. */
static uint32_t waiting_limit(const struct pwfq_link *link, uint32_t limit)
{
	if (!limit || limit > TC_PWFQ_MAX_LIMIT)
		return TC_PWFQ_MAX_LIMIT;
	return link->count == PWFQ_COUNT_SYSTEM && limit > 1 ? limit - 1 : limit;
}

static void write_limits(FILE *out, const struct pwfq_scenario *scenario)
{
	const struct pwfq_link *link = &scenario->link;

	fputs(" limits", out);
	for (size_t i = 0; i < scenario->n_classes; i++)
		fprintf(out, " %" PRIu32,
			waiting_limit(link, scenario->classes[i].limit ?: link->limit));
	if (link->limit)
		fprintf(out, " limit %" PRIu32 " overflow %s", waiting_limit(link, link->limit),
			link->overflow == PWFQ_LINK_DROP_LONGEST ? "longest" : "tail");
}

static void write_options(FILE *out, const struct pwfq_scenario *scenario)
{
	const struct pwfq_link *link = &scenario->link;

	if (link->rate_bps > 0)
		write_rate(out, link->rate_bps);
	else
		fputs(" unlimited", out);
	if (link->overhead_bytes)
		fprintf(out, " overhead %d", link->overhead_bytes);
	if (link->mpu_bytes)
		fprintf(out, " mpu %" PRIu32, link->mpu_bytes);
	if (link->framing != PWFQ_LINK_PLAIN)
		fputs(link->framing == PWFQ_LINK_ATM ? " atm" : " ptm", out);
	write_prios(out, scenario);
	write_weights(out, scenario);
	write_limits(out, scenario);
}

/* What a new qdisc needs besides, and an existing one keeps. */
static void write_setup(FILE *out, const struct pwfq_scenario *scenario, const char *device)
{
	uint64_t mapped = 0;

	fputs(" dscp", out);
	for (size_t i = 0; i < scenario->n_classes; i++) {
		unsigned int dscp = scenario->classes[i].dscp % TC_PWFQ_DSCP_COUNT;

		if (!(mapped >> dscp & 1))
			fprintf(out, " %u:%zu", dscp, i + 1);
		mapped |= UINT64_C(1) << dscp;
	}
	for (size_t i = 0; i < scenario->n_classes; i++) {
		if (!scenario->classes[i].limit_bytes)
			continue;
		fputs(" && tc class change dev ", out);
		write_quoted(out, device);
		fprintf(out, " classid 1:%zx pwfq blimit %" PRIu64, i + 1,
			scenario->classes[i].limit_bytes);
	}
}

char *pwfq_scenario_tc(const struct pwfq_scenario *scenario, const char *device, const char *place)
{
	char *text = NULL;
	size_t length;
	FILE *out = open_memstream(&text, &length);

	if (!out)
		return NULL;
	fprintf(out, "tc qdisc %s dev ", place ? "change" : "replace");
	write_quoted(out, device);
	fprintf(out, " %s pwfq", place ? place : "root handle 1:");
	write_options(out, scenario);
	if (!place)
		write_setup(out, scenario, device);
	if (!(ferror(out) | fclose(out)))
		return text;
	free(text);
	return NULL;
}
