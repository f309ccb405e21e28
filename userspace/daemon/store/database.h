/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * One SQLite file: opening, migrating and repairing it, and short ways to run statements.
 *
 * The first failure is remembered, and makes every later call do nothing until database_end(). So a
 * piece of work needs one check, at its end.
 */
#ifndef PWFQ_DAEMON_STORE_DATABASE_H
#define PWFQ_DAEMON_STORE_DATABASE_H

#include <limits.h>

#include <pwfq.h>
#include <sqlite3.h>

struct schema {
	int application_id, page_bytes;
	const char *pragmas; /* for each connection, before anything is written */
	/* Step n takes version n to n + 1. A released step never changes. NULL ends the list. */
	const char *const *steps;
	/* Those that a repair copies. Each is ordered by its first column, a whole number. */
	const char *const *tables;
};

struct database {
	const struct schema *schema;
	char path[PATH_MAX]; /* "" for one in memory */
	sqlite3 *db;	     /* NULL while it is closed */
	int code;	     /* of the failure, or 0 */
	bool damaged;	     /* it needs database_open() again, which repairs it */
	bool repaired;	     /* by the latest database_open() */
	char error[PWFQ_MESSAGE_SIZE];
};

/*
 * Opens or creates the file, checks it and migrates it. A damaged file is renamed to PATH.damaged,
 * and a new one gets the rows that can still be read. One of a later release is left alone.
 */
bool database_open(struct database *database);
void database_close(struct database *database);
/* Adds the rows of @from that @into lacks. */
void database_absorb(struct database *into, sqlite3 *from);
/* Makes @into the same as @from. */
void database_overwrite(struct database *into, struct database *from);

void database_begin(struct database *database);
/* Commits what was begun, or rolls it back. Returns whether all went well, and forgets a failure.
 */
bool database_end(struct database *database);

/* @format is that of sqlite3_mprintf(). Users' text must be bound, and never be part of it. */
void database_run(struct database *database, const char *format, ...);
/* The first column of the first row, or NAN. */
double database_number(struct database *database, const char *format, ...);
/* A statement to sqlite3_finalize(), or NULL. */
sqlite3_stmt *database_prepare(struct database *database, const char *format, ...);
/* @head, then VALUES with a parameter for each of @columns. */
sqlite3_stmt *database_prepare_insert(struct database *database, const char *head, int columns);
/* Binds from the first parameter on: 's' takes a string, 'i' an int64_t and 'd' a double. */
void database_bind(sqlite3_stmt *statement, const char *types, ...);
/* Whether there is another row. After the last, the statement can be bound and run again. */
bool database_next(struct database *database, sqlite3_stmt *statement);
/* A column of the current row. SQL's NULL is NAN, or "". */
double column_number(sqlite3_stmt *statement, int column);
void column_text(sqlite3_stmt *statement, int column, char *text, size_t size);

/* Of the pages that hold data. */
double database_used_bytes(struct database *database);
/* Gives free pages back to the file system, if the file is larger than @most_bytes. */
void database_shrink(struct database *database, double most_bytes);
/* With its journal. */
double database_file_bytes(struct database *database);
/* Of the pages written since the last call. */
double database_written_bytes(struct database *database);

#endif
