/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The record of every target, held in memory so that finding one never waits for the disk. */
#ifndef PWFQ_DAEMON_STORE_LEDGER_H
#define PWFQ_DAEMON_STORE_LEDGER_H

#include "daemon/store/history.h"

/* Start from zeros. */
struct ledger {
	void *tree;
	size_t n;
};

void ledger_load(struct ledger *ledger, struct database *history);
void ledger_clear(struct ledger *ledger);

/* Holds a copy of @record, which is to be written if it has @changed. */
void ledger_set(struct ledger *ledger, const struct target_record *record, bool changed);
/* As store_get_target(). */
bool ledger_get(const struct ledger *ledger, struct target_record *record);

/* Gives @batch copies of the records that have changed, and counts them as written. */
void ledger_take_changed(struct ledger *ledger, struct batch *batch);
/* Undoes that, for a batch that could not be written. */
void ledger_put_back(struct ledger *ledger, const struct batch *batch);

#endif
