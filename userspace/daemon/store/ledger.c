// SPDX-License-Identifier: GPL-2.0-or-later
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/store/ledger.h"

struct held {
	struct target_record record;
	bool changed;
};

static int key_order(const void *first, const void *second)
{
	const struct target_record *a = first, *b = second;
	int by_name = strcmp(a->qdisc, b->qdisc) ?: strcmp(a->metric, b->metric);

	if (by_name)
		return by_name;
	if (a->number != b->number)
		return a->number < b->number ? -1 : 1;
	return (a->interval_s > b->interval_s) - (a->interval_s < b->interval_s);
}

static struct held *find(const struct ledger *ledger, const struct target_record *key)
{
	struct held **found = tfind(key, &ledger->tree, key_order);

	return found ? *found : NULL;
}

static struct target_record copy_of(const struct target_record *record)
{
	struct target_record copy = *record;

	copy.unfinished = record->unfinished ? strdup(record->unfinished) : NULL;
	return copy;
}

void ledger_set(struct ledger *ledger, const struct target_record *record, bool changed)
{
	struct held *held = find(ledger, record);

	if (held) {
		free(held->record.unfinished);
	} else {
		held = calloc(1, sizeof(*held));
		if (!held)
			return;
		held->record = *record;
		if (!tsearch(held, &ledger->tree, key_order)) {
			free(held);
			return;
		}
		ledger->n++;
	}
	*held = (struct held){ copy_of(record), changed };
}

bool ledger_get(const struct ledger *ledger, struct target_record *record)
{
	const struct held *held = find(ledger, record);

	if (held)
		*record = copy_of(&held->record);
	return held;
}

static void take_if_changed(const void *node, VISIT visit, void *user)
{
	struct held *held = *(struct held *const *)node;
	struct batch *batch = user;

	if ((visit != leaf && visit != postorder) || !held->changed)
		return;
	batch->targets[batch->n_targets++] = copy_of(&held->record);
	held->changed = false;
}

void ledger_take_changed(struct ledger *ledger, struct batch *batch)
{
	batch->targets = calloc(ledger->n + 1, sizeof(*batch->targets));
	if (batch->targets)
		twalk_r(ledger->tree, take_if_changed, batch);
}

void ledger_put_back(struct ledger *ledger, const struct batch *batch)
{
	for (size_t i = 0; i < batch->n_targets; i++) {
		struct held *held = find(ledger, &batch->targets[i]);

		if (held)
			held->changed = true;
	}
}

static void take_stored(void *user, const struct target_record *record)
{
	ledger_set(user, record, false);
}

void ledger_load(struct ledger *ledger, struct database *history)
{
	history_targets(history, take_stored, ledger);
}

static void free_held(void *node)
{
	struct held *held = node;

	free(held->record.unfinished);
	free(held);
}

void ledger_clear(struct ledger *ledger)
{
	tdestroy(ledger->tree, free_held);
	*ledger = (struct ledger){ 0 };
}
