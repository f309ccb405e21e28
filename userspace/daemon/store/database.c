// SPDX-License-Identifier: GPL-2.0-or-later
#include <errno.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/store/database.h"

#define SIDE_PATH_SIZE (PATH_MAX + 32)
/* No key is this far from the next, so a repair that has skipped so much is at the table's end. */
#define FURTHEST_SKIP 0x1p40

/*
 * With one connection that holds its lock, SQLite needs no shared memory, which JFFS2 lacks, and a
 * second pwfqd is kept out. Zeroing deleted pages would double the writes.
 */
static const char common_pragmas[] = "PRAGMA locking_mode = EXCLUSIVE; PRAGMA secure_delete = OFF;"
				     "PRAGMA temp_store = MEMORY; PRAGMA cache_size = -512;"
				     "PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON;";

static const char *const suffixes[] = { "", "-wal", "-journal" };
#define N_SUFFIXES (sizeof(suffixes) / sizeof(suffixes[0]))

static void fail(struct database *database, int code, const char *cause)
{
	if (database->code)
		return;
	database->code = code;
	database->damaged |= code == SQLITE_CORRUPT || code == SQLITE_NOTADB;
	snprintf(database->error, sizeof(database->error), "%.300s: %.200s",
		 database->path[0] ? database->path : "the history in memory", cause);
}

static void check(struct database *database, int code)
{
	if (code == SQLITE_OK || code == SQLITE_ROW || code == SQLITE_DONE)
		return;
	if (code == SQLITE_BUSY)
		fail(database, code, "another process has it open");
	else if ((code == SQLITE_IOERR || code == SQLITE_CANTOPEN) &&
		 sqlite3_system_errno(database->db))
		fail(database, code, strerror(sqlite3_system_errno(database->db)));
	else if (code == sqlite3_errcode(database->db))
		fail(database, code, sqlite3_errmsg(database->db));
	else
		fail(database, code, sqlite3_errstr(code));
}

/* The statement, to sqlite3_free(), or NULL if nothing should be run. */
static char *spell(struct database *database, const char *format, va_list args)
{
	char *sql = database->db && !database->code ? sqlite3_vmprintf(format, args) : NULL;

	if (!sql && database->db)
		fail(database, SQLITE_NOMEM, "out of memory");
	else if (!sql && !database->code)
		database->code = SQLITE_CANTOPEN; /* the error still says why */
	return sql;
}

void database_run(struct database *database, const char *format, ...)
{
	va_list args;
	char *sql;

	va_start(args, format);
	sql = spell(database, format, args);
	va_end(args);
	if (sql)
		check(database, sqlite3_exec(database->db, sql, NULL, NULL, NULL));
	sqlite3_free(sql);
}

static sqlite3_stmt *prepare(struct database *database, const char *format, va_list args)
{
	char *sql = spell(database, format, args);
	sqlite3_stmt *statement = NULL;

	if (sql)
		check(database, sqlite3_prepare_v2(database->db, sql, -1, &statement, NULL));
	sqlite3_free(sql);
	return statement;
}

sqlite3_stmt *database_prepare(struct database *database, const char *format, ...)
{
	sqlite3_stmt *statement;
	va_list args;

	va_start(args, format);
	statement = prepare(database, format, args);
	va_end(args);
	return statement;
}

double database_number(struct database *database, const char *format, ...)
{
	sqlite3_stmt *statement;
	double number;
	va_list args;

	va_start(args, format);
	statement = prepare(database, format, args);
	va_end(args);
	number = database_next(database, statement) ? column_number(statement, 0) : NAN;
	sqlite3_finalize(statement);
	return number;
}

void database_bind(sqlite3_stmt *statement, const char *types, ...)
{
	va_list args;

	va_start(args, types);
	for (int i = 0; statement && types[i]; i++) {
		if (types[i] == 's')
			sqlite3_bind_text(statement, i + 1, va_arg(args, const char *), -1, NULL);
		else if (types[i] == 'i')
			sqlite3_bind_int64(statement, i + 1, va_arg(args, int64_t));
		else
			sqlite3_bind_double(statement, i + 1, va_arg(args, double));
	}
	va_end(args);
}

bool database_next(struct database *database, sqlite3_stmt *statement)
{
	int code = statement && !database->code ? sqlite3_step(statement) : SQLITE_DONE;

	check(database, code);
	if (code != SQLITE_ROW)
		sqlite3_reset(statement);
	return code == SQLITE_ROW;
}

double column_number(sqlite3_stmt *statement, int column)
{
	return sqlite3_column_type(statement, column) == SQLITE_NULL ?
		       NAN :
		       sqlite3_column_double(statement, column);
}

void column_text(sqlite3_stmt *statement, int column, char *text, size_t size)
{
	snprintf(text, size, "%s", (const char *)sqlite3_column_text(statement, column) ?: "");
}

void database_begin(struct database *database)
{
	database_run(database, "BEGIN IMMEDIATE");
}

bool database_end(struct database *database)
{
	bool succeeded;

	if (database->db && !sqlite3_get_autocommit(database->db)) {
		database_run(database, "COMMIT");
		if (!sqlite3_get_autocommit(database->db))
			sqlite3_exec(database->db, "ROLLBACK", NULL, NULL, NULL);
	}
	succeeded = !database->code;
	database->code = 0;
	return succeeded;
}

/* All steps are one transaction, so a failure leaves the file to the release that wrote it. */
static void migrate(struct database *database)
{
	const struct schema *schema = database->schema;
	double version = database_number(database, "PRAGMA user_version");
	double owner = database_number(database, "PRAGMA application_id");
	int latest = 0;

	while (schema->steps[latest])
		latest++;
	if (database->code)
		return;
	if (owner != schema->application_id &&
	    database_number(database, "SELECT count(*) FROM sqlite_schema") > 0)
		fail(database, SQLITE_ERROR, "it is another program's database");
	else if (version < 0)
		fail(database, SQLITE_CORRUPT, "its version is impossible");
	else if (version > latest)
		fail(database, SQLITE_ERROR,
		     "a later release of pwfqd wrote it; upgrade, or move it away");
	/* These write, and a file that has its format must open on a full disk too. */
	if (version == 0)
		database_run(database, "PRAGMA page_size = %d; PRAGMA auto_vacuum = INCREMENTAL",
			     schema->page_bytes);
	database_run(database, "%s", schema->pragmas);
	if (database->code || version == latest)
		return;
	database_begin(database);
	for (int step = (int)version; step < latest; step++)
		database_run(database, "%s", schema->steps[step]);
	database_run(database, "PRAGMA user_version = %d; PRAGMA application_id = %d", latest,
		     schema->application_id);
}

static void verify(struct database *database)
{
	sqlite3_stmt *statement = database_prepare(database, "PRAGMA quick_check(1)");
	char verdict[8] = "";

	if (database_next(database, statement))
		column_text(statement, 0, verdict, sizeof(verdict));
	sqlite3_finalize(statement);
	if (strcmp(verdict, "ok") != 0)
		fail(database, SQLITE_CORRUPT, "it is damaged");
	/* Damage to the header can also look like a format that this SQLite does not know. */
	database->damaged |= database->code == SQLITE_ERROR;
}

static bool attach(struct database *database)
{
	int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;

	database->code = 0;
	database->damaged = false;
	check(database, sqlite3_open_v2(database->path[0] ? database->path : ":memory:",
					&database->db, flags, NULL));
	database_run(database, "%s", common_pragmas);
	verify(database);
	migrate(database);
	if (database_end(database))
		return true;
	database_close(database);
	return false;
}

sqlite3_stmt *database_prepare_insert(struct database *database, const char *head, int columns)
{
	sqlite3_str *marks = sqlite3_str_new(NULL);
	sqlite3_stmt *insert;

	for (int i = 0; i < columns; i++)
		sqlite3_str_appendall(marks, i ? ", ?" : "?");
	insert = database_prepare(database, "%s VALUES (%s)", head, sqlite3_str_value(marks));
	sqlite3_free(sqlite3_str_finish(marks));
	return insert;
}

/* Where reading fails, it begins again ever further on, until it is past the damage. */
static void absorb_table(struct database *into, struct database *from, const char *table)
{
	sqlite3_stmt *shape = database_prepare(into, "SELECT * FROM %s", table), *select, *insert;
	int columns = sqlite3_column_count(shape);
	double after = -1, skip = 0;
	char head[128];

	if (!shape)
		return;
	snprintf(head, sizeof(head), "INSERT OR IGNORE INTO %s", table);
	insert = database_prepare_insert(into, head, columns);
	select = database_prepare(from, "SELECT * FROM %s WHERE %s > ? ORDER BY 1", table,
				  sqlite3_column_name(shape, 0));
	while (sqlite3_column_count(select) == columns && !into->code && skip < FURTHEST_SKIP) {
		database_bind(select, "d", after + skip);
		while (database_next(from, select) && !into->code) {
			if (column_number(select, 0) > after + skip) {
				after = column_number(select, 0);
				skip = 0;
			}
			for (int i = 0; i < columns; i++)
				sqlite3_bind_value(insert, i + 1, sqlite3_column_value(select, i));
			database_next(into, insert);
		}
		if (database_end(from))
			break;
		skip += 1 + floor(skip / 8);
	}
	database_end(from);
	sqlite3_finalize(shape);
	sqlite3_finalize(select);
	sqlite3_finalize(insert);
}

void database_absorb(struct database *into, sqlite3 *from)
{
	struct database source = { .db = from };

	database_begin(into);
	for (const char *const *table = into->schema->tables; *table; table++)
		absorb_table(into, &source, *table);
}

static bool set_aside(struct database *database, char aside[SIDE_PATH_SIZE])
{
	for (size_t i = N_SUFFIXES; i--;) {
		char path[SIDE_PATH_SIZE];

		snprintf(path, sizeof(path), "%s%s", database->path, suffixes[i]);
		snprintf(aside, SIDE_PATH_SIZE, "%s.damaged%s", database->path, suffixes[i]);
		unlink(aside);
		if (rename(path, aside) && errno != ENOENT)
			return false;
	}
	return true;
}

bool database_open(struct database *database)
{
	char aside[SIDE_PATH_SIZE];
	sqlite3 *wreck;

	database_close(database);
	database->repaired = false;
	if (attach(database))
		return true;
	if (!database->damaged || !set_aside(database, aside) || !attach(database))
		return false;
	database->repaired = true;
	if (!sqlite3_open_v2(aside, &wreck, SQLITE_OPEN_READWRITE, NULL)) {
		/* This setting also lets SQLite read a file that is shorter than its header says.
		 */
		sqlite3_exec(wreck, "PRAGMA writable_schema = ON", NULL, NULL, NULL);
		sqlite3_exec(wreck, common_pragmas, NULL, NULL, NULL);
		database_absorb(database, wreck);
		database_end(database);
	}
	sqlite3_close(wreck);
	return true;
}

void database_close(struct database *database)
{
	sqlite3_close(database->db);
	database->db = NULL;
}

void database_overwrite(struct database *into, struct database *from)
{
	sqlite3_backup *backup = sqlite3_backup_init(into->db, "main", from->db, "main");

	if (!backup) {
		check(into, sqlite3_errcode(into->db));
		return;
	}
	check(into, sqlite3_backup_step(backup, -1));
	check(into, sqlite3_backup_finish(backup));
	database_run(into, "PRAGMA wal_checkpoint(TRUNCATE)");
}

static double bytes_of(struct database *database, const char *pages)
{
	return database_number(database, "PRAGMA %s", pages) *
	       database_number(database, "PRAGMA page_size");
}

double database_used_bytes(struct database *database)
{
	return bytes_of(database, "page_count") - bytes_of(database, "freelist_count");
}

void database_shrink(struct database *database, double most_bytes)
{
	if (bytes_of(database, "page_count") > most_bytes)
		database_run(database, "PRAGMA incremental_vacuum");
}

double database_file_bytes(struct database *database)
{
	double bytes = 0;

	if (!database->path[0])
		return database->db ? fmax(0, bytes_of(database, "page_count")) : 0;
	for (size_t i = 0; i < N_SUFFIXES; i++) {
		char path[SIDE_PATH_SIZE];
		struct stat status;

		snprintf(path, sizeof(path), "%s%s", database->path, suffixes[i]);
		if (!stat(path, &status))
			bytes += (double)status.st_size;
	}
	return bytes;
}

double database_written_bytes(struct database *database)
{
	int pages = 0, unused;

	if (!database->db)
		return 0;
	sqlite3_db_status(database->db, SQLITE_DBSTATUS_CACHE_WRITE, &pages, &unused, true);
	return fmax(0, pages * database_number(database, "PRAGMA page_size"));
}
