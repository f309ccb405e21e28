// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * New summaries are appended to one table, `recent`, so that a write touches few pages. Now and
 * then they are folded: added into a table for each resolution, and deleted. A query reads one
 * resolution and `recent`. Nothing depends on the clock running forwards.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/store/history.h"

#define APPLICATION_ID 0x70776668 /* "pwfh" */
#define FOLD_ABOVE_ROWS 1000
#define MOST_EVENTS 20000
#define TARGET_KEPT_S (400 * 86400.0)
/* A table that is cut for lack of room loses this share of its rows. */
#define CUT_SHARE 0.125
/* A fold needs no more than this for each row and resolution. */
#define ROW_BYTES 256

static const struct resolution {
	const char *table;
	int step_s, steps;
} resolutions[] = {
	{ "summary_5s", 5, 2160 },	/* 3 hours */
	{ "summary_1min", 60, 2880 },	/* 2 days */
	{ "summary_10min", 600, 2160 }, /* 15 days */
	{ "summary_1h", 3600, 2208 },	/* 92 days */
	{ "summary_6h", 21600, 1600 },	/* 400 days */
};
#define N_RESOLUTIONS (sizeof(resolutions) / sizeof(resolutions[0]))

/* In the order of enum summary_field. */
#define FIELDS_1                                                                                 \
	"from_ms, until_ms, p99_most_us, span_ms, active_ms, windows, differs, intervals,"       \
	"violations, link_bits, offered_bits, sent_bits, arrivals, sent, marks, wait_us,"        \
	"wait_margin_us2, p99_us, p99_packets, queue_packet_ms, flow_ms, flow_span_ms,"          \
	"model_packets, model_wait_us, model_low_us, model_high_us, model_p99_us,"               \
	"model_loss_ppm, poisson_wait_us, model_bits, model_span_ms, drops_limit, drops_blimit," \
	"drops_shared, drops_memlimit, drops_pushout, drops_child, drops_flush, drops_gso,"      \
	"drops_aqm"
#define FIELDS FIELDS_1

#define SUMMARY_TABLE_1(name)                                                       \
	"CREATE TABLE " name " (time INTEGER, qdisc TEXT, class INTEGER, " FIELDS_1 \
	", PRIMARY KEY (time, qdisc, class)) WITHOUT ROWID;"

static const char *const steps[] = {
	"CREATE TABLE serial (batches INTEGER);"
	"INSERT INTO serial VALUES (0);"
	"CREATE TABLE event (id INTEGER PRIMARY KEY, time REAL, qdisc TEXT, text TEXT);"
	"CREATE TABLE target (class INTEGER, qdisc TEXT, metric TEXT, interval REAL, bound REAL,"
	" time REAL, intervals INTEGER, violations INTEGER, recent INTEGER, last REAL,"
	" unfinished TEXT, PRIMARY KEY (class, qdisc, metric, interval)) WITHOUT ROWID;"
	"CREATE TABLE recent (id INTEGER PRIMARY KEY, qdisc TEXT, class INTEGER, " FIELDS_1 ");"
	// clang-format off
	SUMMARY_TABLE_1("summary_5s")
	SUMMARY_TABLE_1("summary_1min")
	SUMMARY_TABLE_1("summary_10min")
	SUMMARY_TABLE_1("summary_1h")
	SUMMARY_TABLE_1("summary_6h"),
	// clang-format on
	NULL,
};

static const char *const tables[] = { "event",	    "target",	    "recent",
				      "summary_5s", "summary_1min", "summary_10min",
				      "summary_1h", "summary_6h",   NULL };

/* A write-ahead log takes each small commit as one short append, which suits flash. */
const struct schema history_schema = {
	.application_id = APPLICATION_ID,
	.page_bytes = 2048,
	.pragmas = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
		   "PRAGMA wal_autocheckpoint = 64; PRAGMA journal_size_limit = 140000",
	.steps = steps,
	.tables = tables,
};

static void add_summaries(struct database *database, const struct series *summaries)
{
	sqlite3_stmt *insert = database_prepare_insert(
		database, "INSERT INTO recent (qdisc, class, " FIELDS ")", 2 + SUMMARY_FIELDS);

	for (size_t i = 0; insert && i < summaries->n; i++) {
		const struct summary *summary = &summaries->of[i];

		database_bind(insert, "si", summary->qdisc, (int64_t)summary->number);
		/* A small integer takes a byte or two, and any other number eight. */
		for (int k = 0; k < SUMMARY_FIELDS; k++)
			if (fabs(summary->of[k]) < 0x1p53)
				sqlite3_bind_int64(insert, 3 + k, llround(summary->of[k]));
			else
				sqlite3_bind_double(insert, 3 + k, summary->of[k]);
		database_next(database, insert);
	}
	sqlite3_finalize(insert);
}

static void add_events(struct database *database, const struct event_list *events)
{
	sqlite3_stmt *insert = database_prepare(database,
						"INSERT INTO event VALUES (NULL, ?, ?, ?)");

	for (size_t i = 0; i < events->n; i++) {
		const struct event *event = &events->of[i];

		database_bind(insert, "dss", event->time_s, event->qdisc, event->text);
		database_next(database, insert);
	}
	sqlite3_finalize(insert);
}

static void set_targets(struct database *database, const struct batch *batch)
{
	sqlite3_stmt *replace = database_prepare(
		database, "REPLACE INTO target VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)");

	for (size_t i = 0; i < batch->n_targets; i++) {
		const struct target_record *t = &batch->targets[i];

		database_bind(replace, "issdddiiids", (int64_t)t->number, t->qdisc, t->metric,
			      t->interval_s, t->bound, t->time_s, t->intervals, t->violations,
			      t->recent, t->last, t->unfinished);
		database_next(database, replace);
	}
	sqlite3_finalize(replace);
}

/* What summary_merge() does, as the assignments of an upsert, to sqlite3_free(). */
static char *merge_sql(void)
{
	sqlite3_str *sql = sqlite3_str_new(NULL);
	const char *name = FIELDS;

	for (size_t i = 0; i < SUMMARY_FIELDS; i++) {
		int n = (int)strcspn(name, ",");

		sqlite3_str_appendf(sql, "%s%.*s = %s(%.*s%s excluded.%.*s)", i ? ", " : "", n,
				    name,
				    i == SUMMARY_FROM_MS ? "min" :
				    i < SUMMARY_SPAN_MS	 ? "max" :
							   "",
				    n, name, i < SUMMARY_SPAN_MS ? "," : " +", n, name);
		name += n + strspn(name + n, ", ");
	}
	return sqlite3_str_finish(sql);
}

/*
 * Keeps the @steps steps that are nearest to @now_s. Counting them, and not their age, means that
 * a clock that leaps by years erases nothing at once.
 */
static void keep_nearest(struct database *database, const char *table, double now_s, double n_steps)
{
	double furthest_s = database_number(
		database,
		"SELECT abs(time - %.0f) FROM (SELECT DISTINCT time FROM %s) ORDER BY 1 LIMIT 1 OFFSET %.0f",
		now_s, table, n_steps);

	if (!isnan(furthest_s))
		database_run(database, "DELETE FROM %s WHERE time <= %.0f OR time >= %.0f", table,
			     now_s - furthest_s, now_s + furthest_s);
}

static void keep_events(struct database *database, double n)
{
	database_run(database, "DELETE FROM event WHERE id <= (SELECT max(id) FROM event) - %.0f",
		     n);
}

/* Cuts the table with the most rows, so that the year at the coarsest resolution goes last. */
static bool cut_longest(struct database *database, double now_s)
{
	double most_rows = database_number(database, "SELECT count(*) FROM event"), n_steps;
	const char *longest = NULL;

	for (size_t i = 0; i < N_RESOLUTIONS; i++) {
		double rows = database_number(database, "SELECT count(*) FROM %s",
					      resolutions[i].table);

		if (rows > most_rows) {
			most_rows = rows;
			longest = resolutions[i].table;
		}
	}
	if (!longest) {
		keep_events(database, floor(most_rows * (1 - CUT_SHARE)));
		return most_rows > 0;
	}
	n_steps = database_number(database, "SELECT count(DISTINCT time) FROM %s", longest);
	keep_nearest(database, longest, now_s, floor(n_steps * (1 - CUT_SHARE)));
	return true;
}

static double latest_s(struct database *database)
{
	return fmax(0,
		    database_number(database,
				    "SELECT until_ms / 1000 FROM recent ORDER BY id DESC LIMIT 1"));
}

static void make_room(struct database *database, double room_bytes)
{
	double now_s = latest_s(database);

	while (database_used_bytes(database) > room_bytes && cut_longest(database, now_s))
		;
}

static void fold(struct database *database, double room_bytes)
{
	double now_s = latest_s(database);
	char *merge = merge_sql();

	for (size_t i = 0; i < N_RESOLUTIONS; i++) {
		const struct resolution *r = &resolutions[i];

		database_run(
			database,
			"INSERT INTO %s (time, qdisc, class, " FIELDS ") SELECT "
			"CAST((from_ms + until_ms) / 2000 AS INTEGER) / %d * %d, qdisc, class, " FIELDS
			" FROM recent WHERE true ON CONFLICT DO UPDATE SET %s",
			r->table, r->step_s, r->step_s, merge);
		keep_nearest(database, r->table, now_s, r->steps);
		make_room(database, room_bytes);
	}
	sqlite3_free(merge);
	keep_events(database, MOST_EVENTS);
	database_run(database,
		     "DELETE FROM recent; DELETE FROM target WHERE abs(time - %.0f) > %.0f", now_s,
		     TARGET_KEPT_S);
}

bool history_write(struct database *database, const struct batch *batch, double room_bytes)
{
	double fold_above = fmin(FOLD_ABOVE_ROWS, room_bytes / ROW_BYTES / 16);

	database_begin(database);
	if (database_number(database, "SELECT max(id) FROM recent") > fold_above)
		fold(database, room_bytes);
	add_summaries(database, &batch->summaries);
	add_events(database, &batch->events);
	set_targets(database, batch);
	make_room(database, room_bytes);
	database_shrink(database, room_bytes);
	database_run(database, "UPDATE serial SET batches = batches + 1");
	return database_end(database);
}

double history_serial(struct database *database)
{
	double serial = database_number(database, "SELECT batches FROM serial");

	database_end(database);
	return serial;
}

void history_targets(struct database *database,
		     void (*take)(void *user, const struct target_record *record), void *user)
{
	sqlite3_stmt *select = database_prepare(database, "SELECT * FROM target");

	while (database_next(database, select)) {
		struct target_record record = {
			.number = sqlite3_column_int(select, 0),
			.interval_s = sqlite3_column_double(select, 3),
			.bound = column_number(select, 4),
			.time_s = column_number(select, 5),
			.intervals = sqlite3_column_int64(select, 6),
			.violations = sqlite3_column_int64(select, 7),
			.recent = sqlite3_column_int64(select, 8),
			.last = column_number(select, 9),
			.unfinished = (char *)sqlite3_column_text(select, 10),
		};

		column_text(select, 1, record.qdisc, sizeof(record.qdisc));
		column_text(select, 2, record.metric, sizeof(record.metric));
		take(user, &record);
	}
	sqlite3_finalize(select);
	database_end(database);
}

static void widen_extent(struct database *database, const char *table, const char *qdisc,
			 double *oldest_s, double *newest_s)
{
	sqlite3_stmt *select = database_prepare(
		database, "SELECT min(from_ms), max(until_ms) FROM %s WHERE qdisc = ?", table);

	database_bind(select, "s", qdisc);
	if (database_next(database, select)) {
		*oldest_s = fmin(*oldest_s, column_number(select, 0) / 1e3);
		*newest_s = fmax(*newest_s, column_number(select, 1) / 1e3);
	}
	sqlite3_finalize(select);
}

void history_extent(struct database *database, const char *qdisc, double *oldest_s,
		    double *newest_s)
{
	*oldest_s = *newest_s = NAN;
	widen_extent(database, resolutions[N_RESOLUTIONS - 1].table, qdisc, oldest_s, newest_s);
	widen_extent(database, "recent", qdisc, oldest_s, newest_s);
	database_end(database);
}

/* The coarsest resolution that is fine enough, unless a coarser one reaches further back. */
static const struct resolution *choose(struct database *database, const struct series *series)
{
	const struct resolution *r = resolutions, *last = &resolutions[N_RESOLUTIONS - 1];
	double folded_from_s = database_number(
		database,
		"SELECT min(from_ms) / 1000 FROM %s WHERE time = (SELECT min(time) FROM %s)",
		last->table, last->table);

	while (r < last && r[1].step_s <= series->step_s)
		r++;
	for (; r < last && !isnan(folded_from_s); r++) {
		double from_s = database_number(
			database,
			"SELECT min(from_ms) / 1000 FROM %s WHERE time = (SELECT min(time) FROM %s)",
			r->table, r->table);

		if (from_s <= fmax(series->from_s, folded_from_s) + r->step_s)
			break;
	}
	return r;
}

static bool read_summaries(struct database *database, sqlite3_stmt *select, const char *qdisc,
			   struct series *series)
{
	struct summary summary = { 0 };
	bool fits = true;

	snprintf(summary.qdisc, sizeof(summary.qdisc), "%s", qdisc);
	database_bind(select, "sdd", qdisc, series->from_s, series->until_s);
	while (fits && database_next(database, select)) {
		summary.number = sqlite3_column_int(select, 0);
		for (int i = 0; i < SUMMARY_FIELDS; i++)
			summary.of[i] = sqlite3_column_double(select, 1 + i);
		/* Merging as it goes bounds the memory of a long period. */
		if (series->n == series->room && series->n > FOLD_ABOVE_ROWS)
			series_merge(series, series->step_s);
		fits = series_append(series, &summary);
	}
	sqlite3_finalize(select);
	return fits;
}

#define SELECT_PERIOD(table)                   \
	"SELECT class, " FIELDS " FROM " table \
	" WHERE qdisc = ?1 AND until_ms > 1000 * ?2 AND from_ms < 1000 * ?3"

bool history_series(struct database *database, const char *qdisc, struct series *series)
{
	const struct resolution *r = choose(database, series);
	/* A summary lies in the step of its middle, and a window lasts a day at most. */
	double reach_s = r->step_s + 43200;
	bool fits;

	series->step_s = fmax(1, ceil(series->step_s / r->step_s)) * r->step_s;
	fits = read_summaries(
		       database,
		       database_prepare(
			       database,
			       SELECT_PERIOD("%s") " AND time BETWEEN ?2 - %.0f AND ?3 + %.0f",
			       r->table, reach_s, reach_s),
		       qdisc, series) &&
	       read_summaries(database, database_prepare(database, SELECT_PERIOD("recent")), qdisc,
			      series);
	database_end(database);
	return fits;
}

void history_events(struct database *database, const char *qdisc, double from_s, double until_s,
		    size_t most, struct event_list *events)
{
	sqlite3_stmt *select = database_prepare(
		database,
		"SELECT time, qdisc, text FROM event WHERE (?1 IS NULL OR qdisc = ?1) AND time BETWEEN ?2 AND ?3 ORDER BY id DESC");

	database_bind(select, "sdd", qdisc, from_s, until_s);
	while (events->n < most && database_next(database, select)) {
		struct event *event = &events->of[events->n++];

		event->time_s = column_number(select, 0);
		column_text(select, 1, event->qdisc, sizeof(event->qdisc));
		column_text(select, 2, event->text, sizeof(event->text));
	}
	sqlite3_finalize(select);
	database_end(database);
}
