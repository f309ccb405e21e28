// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/store/records.h"

void summary_merge(struct summary *into, const struct summary *from)
{
	double *a = into->of;
	const double *b = from->of;

	a[SUMMARY_FROM_MS] = fmin(a[SUMMARY_FROM_MS], b[SUMMARY_FROM_MS]);
	for (size_t i = SUMMARY_UNTIL_MS; i < SUMMARY_SPAN_MS; i++)
		a[i] = fmax(a[i], b[i]);
	for (size_t i = SUMMARY_SPAN_MS; i < SUMMARY_FIELDS; i++)
		a[i] += b[i];
}

double summary_step(const struct summary *summary, double step_s)
{
	double middle_s = (summary->of[SUMMARY_FROM_MS] + summary->of[SUMMARY_UNTIL_MS]) / 2e3;

	return floor(middle_s / step_s) * step_s;
}

bool series_append(struct series *series, const struct summary *summary)
{
	if (series->n == series->room) {
		size_t room = 2 * series->room + 16;
		struct summary *grown = reallocarray(series->of, room, sizeof(*grown));

		if (!grown)
			return false;
		series->of = grown;
		series->room = room;
	}
	series->of[series->n++] = *summary;
	return true;
}

static int class_order(const struct summary *a, const struct summary *b)
{
	return strcmp(a->qdisc, b->qdisc) ?: (a->number > b->number) - (a->number < b->number);
}

static int summary_order(const void *first, const void *second)
{
	const struct summary *a = first, *b = second;
	double later_ms = a->of[SUMMARY_UNTIL_MS] - b->of[SUMMARY_UNTIL_MS];

	return class_order(a, b) ?: (later_ms > 0) - (later_ms < 0);
}

void series_merge(struct series *series, double step_s)
{
	size_t n = 1;

	if (!series->n)
		return;
	qsort(series->of, series->n, sizeof(*series->of), summary_order);
	for (size_t i = 1; i < series->n; i++) {
		struct summary *last = &series->of[n - 1], *next = &series->of[i];

		if (!class_order(last, next) &&
		    summary_step(last, step_s) == summary_step(next, step_s))
			summary_merge(last, next);
		else
			series->of[n++] = *next;
	}
	series->n = n;
}

void series_clear(struct series *series)
{
	free(series->of);
	memset(series, 0, sizeof(*series));
}

bool kept_windows_append(struct kept_windows *windows, const struct kept_window *window)
{
	size_t n = windows->n;
	struct kept_window *all = windows->of;

	if (!(n & (n - 1)))
		all = reallocarray(all, n ? 2 * n : 1, sizeof(*all));
	if (!all)
		return false;
	windows->of = all;
	all[n] = *window;
	all[n].bytes = malloc(window->length + 1);
	if (!all[n].bytes)
		return false;
	if (window->length)
		memcpy(all[n].bytes, window->bytes, window->length);
	windows->n++;
	return true;
}

void kept_windows_clear(struct kept_windows *windows)
{
	for (size_t i = 0; i < windows->n; i++)
		free(windows->of[i].bytes);
	free(windows->of);
	memset(windows, 0, sizeof(*windows));
}
