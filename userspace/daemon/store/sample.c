// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Priority sampling (Duffield, Lund and Thorup, 2007). Each stretch has a merit m, which is higher
 * for harder traffic, and a draw u, uniform between 0 and 1. Those with the highest m / u stay, as
 * many as fit. If t is the highest m / u that does not, a stretch stayed with chance min(1, m / t),
 * and weighting it by the inverse of that chance makes any sum over the sample unbiased.
 *
 * A stretch keeps its draw, and every later thinning can only lower its chance. So it is in the
 * sample exactly while its draw is below its chance, however often the sample has been thinned.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/store/sample.h"

#define APPLICATION_ID 0x70776677 /* "pwfw" */
/* Bounds the work of a thinning, and is far more than a share needs. */
#define MOST_STRETCHES 8192
/* A thinning leaves this share of the room taken, so that the next one is some way off. */
#define THIN_TO 0.9
/*
 * Merit is the share of traffic that is at least as hard, to the power of minus this. The hardest
 * 5%, which decide a plan, then get about half of the sample, and the hardest few are sure to stay.
 */
#define MERIT_EXPONENT 0.75
#define HOUR_S 3600.0
#define WEEK_S (7 * 86400.0)
/* Windows whose ends are this close are consecutive, whatever NTP did to the clock meanwhile. */
#define JOIN_WITHIN 0.05

static const char *const steps[] = {
	"CREATE TABLE stretch (id INTEGER PRIMARY KEY, qdisc TEXT, time REAL, duration REAL,"
	" hardness REAL, bytes INTEGER, draw REAL, chance REAL);"
	"CREATE INDEX stretch_of_qdisc ON stretch (qdisc);"
	"CREATE TABLE excerpt (id INTEGER PRIMARY KEY, time REAL, duration REAL, hardness REAL,"
	" packets INTEGER, bytes BLOB);",
	NULL,
};

/* The excerpts of a stretch have the ids from its own times this on. */
#define IDS_PER_STRETCH 1024

static const char *const tables[] = { "stretch", "excerpt", NULL };

/* A rollback journal does not copy new pages, so a large excerpt is written only once. */
const struct schema sample_schema = {
	.application_id = APPLICATION_ID,
	.page_bytes = 4096,
	.pragmas = "PRAGMA journal_mode = PERSIST; PRAGMA synchronous = FULL;"
		   "PRAGMA journal_size_limit = 65536",
	.steps = steps,
	.tables = tables,
};

/* A stretch, without its windows. */
struct entry {
	int64_t id;		       /* in the file, or 0 */
	const struct stretch *waiting; /* otherwise */
	size_t group;		       /* alike for the stretches of one qdisc */
	double time_s, duration_s, hardness, bytes, draw, chance;
	double merit;
	bool lowered; /* its chance, by thin() */
};

struct entries {
	size_t n;
	struct entry *of;
};

size_t stretch_bytes(const struct stretch *stretch)
{
	size_t bytes = 0;

	for (size_t i = 0; i < stretch->windows.n; i++)
		bytes += stretch->windows.of[i].length;
	return bytes;
}

double stretch_hardness(const struct stretch *stretch)
{
	double hardness = 0;

	for (size_t i = 0; i < stretch->windows.n; i++)
		hardness = fmax(hardness, stretch->windows.of[i].hardness);
	return hardness;
}

void stretch_free(struct stretch *stretch)
{
	if (stretch)
		kept_windows_clear(&stretch->windows);
	free(stretch);
}

static struct entry entry_of(const struct stretch *stretch)
{
	struct entry entry = { .waiting = stretch,
			       .bytes = (double)stretch_bytes(stretch),
			       .hardness = stretch_hardness(stretch),
			       .draw = stretch->draw,
			       .chance = 1 };

	for (size_t i = 0; i < stretch->windows.n; i++) {
		const struct kept_window *window = &stretch->windows.of[i];

		entry.time_s = window->time_s;
		entry.duration_s += window->duration_s;
	}
	return entry;
}

static bool append(struct entries *entries, struct entry entry)
{
	size_t n = entries->n;
	struct entry *all = entries->of;

	if (!(n & (n - 1)))
		all = reallocarray(all, n ? 2 * n : 1, sizeof(*all));
	if (!all)
		return false;
	entries->of = all;
	all[entries->n++] = entry;
	return true;
}

/* Those of @qdisc, or of all if that is NULL, that have some time in the period. */
static bool load(struct database *database, const char *qdisc, double from_s, double until_s,
		 struct entries *entries)
{
	sqlite3_stmt *select = database_prepare(
		database,
		"SELECT * FROM stretch WHERE %s AND time > ?2 AND time - duration < ?3 AND draw > 0 AND chance >= draw ORDER BY qdisc",
		qdisc ? "qdisc = ?1" : "true");
	char last[STORE_ID_SIZE] = "", name[STORE_ID_SIZE];
	size_t group = 0;
	bool fits = true;

	database_bind(select, "sdd", qdisc, from_s, until_s);
	while (fits && database_next(database, select)) {
		column_text(select, 1, name, sizeof(name));
		group += !qdisc && strcmp(name, last) != 0;
		memcpy(last, name, sizeof(last));
		fits = append(entries, (struct entry){
					       .id = sqlite3_column_int64(select, 0),
					       .group = group,
					       .time_s = sqlite3_column_double(select, 2),
					       .duration_s = sqlite3_column_double(select, 3),
					       .hardness = sqlite3_column_double(select, 4),
					       .bytes = sqlite3_column_double(select, 5),
					       .draw = sqlite3_column_double(select, 6),
					       .chance = sqlite3_column_double(select, 7),
				       });
	}
	sqlite3_finalize(select);
	return fits;
}

static int order(double a, double b)
{
	return (a > b) - (a < b);
}

static int hardest_first(const void *first, const void *second)
{
	const struct entry *a = first, *b = second;

	return order((double)a->group, (double)b->group) ?: order(b->hardness, a->hardness);
}

static int highest_priority_first(const void *first, const void *second)
{
	const struct entry *a = first, *b = second;

	return order(b->merit / b->draw, a->merit / a->draw);
}

static double merit_of(double harder_s, double all_s)
{
	return harder_s > 0 ? pow(harder_s / all_s, -MERIT_EXPONENT) : 1;
}

/* Ranks each stretch among all the time that its qdisc's sample stands for. */
static void give_merit(struct entry *entries, size_t n)
{
	qsort(entries, n, sizeof(*entries), hardest_first);
	for (size_t first = 0, end; first < n; first = end) {
		double all_s = 0, harder_s = 0;

		for (end = first; end < n && entries[end].group == entries[first].group; end++)
			all_s += entries[end].duration_s / entries[end].chance;
		for (size_t i = first, counted = first; i < end; i++) {
			for (; counted < end && entries[counted].hardness >= entries[i].hardness;
			     counted++)
				harder_s += entries[counted].duration_s / entries[counted].chance;
			entries[i].merit = merit_of(harder_s, all_s);
		}
	}
}

/*
 * Recent time is sampled more densely, so that the last hour and the last day have enough windows
 * of their own. After a year, the last week still has half of the room.
 */
static double freshness(double age_s)
{
	return 1 / (sqrt(1 + age_s / HOUR_S) * (1 + age_s / WEEK_S));
}

/* Puts first the entries that stay, lowers their chances, and returns how many they are. */
static size_t thin(struct entries *entries, double most_bytes, size_t most)
{
	struct entry *all = entries->of;
	double bytes = 0, threshold;
	size_t n = 0;

	qsort(all, entries->n, sizeof(*all), highest_priority_first);
	while (n < entries->n && n < most && (bytes += all[n].bytes) <= most_bytes)
		n++;
	if (n == entries->n)
		return n;
	threshold = all[n].merit / all[n].draw;
	for (size_t i = 0; i < n; i++) {
		all[i].lowered = all[i].merit / threshold < all[i].chance;
		all[i].chance = fmin(all[i].chance, all[i].merit / threshold);
	}
	return n;
}

/* Drops stretches until @share of their bytes is left. */
static void thin_file(struct database *database, double now_s, double share)
{
	sqlite3_stmt *update;
	struct entries entries = { 0 };
	double bytes = 0;
	size_t n;

	if (!load(database, NULL, -INFINITY, INFINITY, &entries) || !entries.n) {
		free(entries.of);
		return;
	}
	give_merit(entries.of, entries.n);
	for (size_t i = 0; i < entries.n; i++) {
		entries.of[i].merit *= freshness(fabs(now_s - entries.of[i].time_s));
		bytes += entries.of[i].bytes;
	}
	n = thin(&entries, share * bytes, (size_t)(THIN_TO * MOST_STRETCHES));
	update = database_prepare(database, "UPDATE stretch SET chance = ? WHERE id = ?");
	for (size_t i = 0; i < entries.n; i++) {
		if (i < n && !entries.of[i].lowered)
			continue;
		database_bind(update, "di", i < n ? entries.of[i].chance : 0.0, entries.of[i].id);
		database_next(database, update);
	}
	sqlite3_finalize(update);
	free(entries.of);
	/* This also finds what a repair has left without its stretch. */
	database_run(database,
		     "DELETE FROM stretch WHERE NOT coalesce(chance >= draw AND draw > 0, false);"
		     "DELETE FROM excerpt WHERE id / %d NOT IN (SELECT id FROM stretch)",
		     IDS_PER_STRETCH);
}

/* Its merit among the stretches of its qdisc so far, times @gain. */
static double first_chance(struct database *database, const char *qdisc, const struct entry *entry,
			   double gain)
{
	double merit = 1;
	sqlite3_stmt *select;

	if (gain >= 1)
		return 1;
	select = database_prepare(
		database,
		"SELECT total(duration / chance) FILTER (WHERE hardness >= ?2), total(duration / chance) FROM stretch WHERE qdisc = ?1");
	database_bind(select, "sd", qdisc, entry->hardness);
	if (database_next(database, select))
		merit = merit_of(column_number(select, 0) + entry->duration_s,
				 column_number(select, 1) + entry->duration_s);
	sqlite3_finalize(select);
	return fmin(1, gain * merit);
}

static void add_excerpts(struct database *database, const struct stretch *stretch, int64_t id)
{
	sqlite3_stmt *insert = database_prepare(database,
						"REPLACE INTO excerpt VALUES (?, ?, ?, ?, ?, ?)");

	for (size_t i = 0; insert && i < stretch->windows.n && i < IDS_PER_STRETCH; i++) {
		const struct kept_window *window = &stretch->windows.of[i];

		database_bind(insert, "idddi", id * IDS_PER_STRETCH + (int64_t)i, window->time_s,
			      window->duration_s, window->hardness, (int64_t)window->packets);
		sqlite3_bind_blob64(insert, 6, window->bytes, window->length, NULL);
		database_next(database, insert);
	}
	sqlite3_finalize(insert);
}

/* The new stretch competes with the others before its windows take any room. */
static void add_stretch(struct database *database, const struct stretch *stretch,
			const struct entry *entry, double room_bytes)
{
	double needed_bytes = database_used_bytes(database) + entry->bytes;
	double id = fmax(0, database_number(database,
					    "SELECT max(ifnull((SELECT max(id) FROM stretch), 0),"
					    " ifnull((SELECT max(id) FROM excerpt), 0) / %d)",
					    IDS_PER_STRETCH)) +
		    1;
	sqlite3_stmt *insert =
		database_prepare(database, "INSERT INTO stretch VALUES (?, ?, ?, ?, ?, ?, ?, ?)");

	database_bind(insert, "dsdddddd", id, stretch->qdisc, entry->time_s, entry->duration_s,
		      entry->hardness, entry->bytes, entry->draw, entry->chance);
	database_next(database, insert);
	sqlite3_finalize(insert);
	if (needed_bytes > room_bytes ||
	    database_number(database, "SELECT count(*) FROM stretch") > MOST_STRETCHES)
		thin_file(database, entry->time_s, THIN_TO * room_bytes / needed_bytes);
	if (database_number(database, "SELECT count(*) FROM stretch WHERE id = %.0f", id) > 0)
		add_excerpts(database, stretch, (int64_t)id);
	database_shrink(database, room_bytes);
}

bool sample_offer(struct database *database, const struct stretch *stretch, double gain,
		  double room_bytes)
{
	struct entry entry = entry_of(stretch);

	entry.chance = first_chance(database, stretch->qdisc, &entry, gain);
	if (entry.draw <= entry.chance) {
		database_begin(database);
		add_stretch(database, stretch, &entry, room_bytes);
	}
	return database_end(database);
}

static bool take_window(struct kept_windows *windows, struct kept_window window,
			const struct entry *entry, double from_s, double until_s)
{
	window.weight = 1 / entry->chance;
	return !(window.time_s > from_s && window.time_s <= until_s && window.duration_s > 0) ||
	       kept_windows_append(windows, &window);
}

static bool take_stretch(struct database *database, sqlite3_stmt *select, const struct entry *entry,
			 double from_s, double until_s, struct kept_windows *windows)
{
	const struct stretch *waiting = entry->waiting;
	bool fits = true;

	if (waiting) {
		for (size_t i = 0; fits && i < waiting->windows.n; i++)
			fits = take_window(windows, waiting->windows.of[i], entry, from_s, until_s);
		return fits;
	}
	database_bind(select, "d", (double)entry->id * IDS_PER_STRETCH);
	while (fits && database_next(database, select)) {
		struct kept_window window = {
			.time_s = sqlite3_column_double(select, 1),
			.duration_s = sqlite3_column_double(select, 2),
			.hardness = sqlite3_column_double(select, 3),
			.packets = sqlite3_column_int64(select, 4),
			.bytes = (uint8_t *)sqlite3_column_blob(select, 5),
		};

		window.length = sqlite3_column_bytes(select, 5);
		fits = take_window(windows, window, entry, from_s, until_s);
	}
	database_end(database); /* one that cannot be read does not hide the rest */
	return fits;
}

static int oldest_first(const void *first, const void *second)
{
	return order(((const struct kept_window *)first)->time_s,
		     ((const struct kept_window *)second)->time_s);
}

static void put_in_order(struct kept_windows *windows)
{
	struct kept_window *all = windows->of;

	if (windows->n)
		qsort(all, windows->n, sizeof(*all), oldest_first);
	for (size_t i = 0; i < windows->n; i++)
		all[i].follows = i && fabs(all[i].time_s - all[i].duration_s - all[i - 1].time_s) <
					      JOIN_WITHIN * all[i].duration_s;
}

bool sample_read(struct database *database, const struct stretch *waiting, const char *qdisc,
		 double from_s, double until_s, size_t most_bytes, struct kept_windows *windows)
{
	struct entries entries = { 0 };
	bool fits = load(database, qdisc, from_s, until_s, &entries);
	sqlite3_stmt *select;
	size_t n = 0;

	database_end(database);
	for (; waiting && fits; waiting = waiting->next) {
		struct entry entry = entry_of(waiting);

		if (!strcmp(waiting->qdisc, qdisc) && entry.time_s > from_s &&
		    entry.time_s - entry.duration_s < until_s)
			fits = append(&entries, entry);
	}
	if (entries.n) {
		give_merit(entries.of, entries.n);
		/* A plan can do more with one stretch that is too large than with none. */
		n = thin(&entries, (double)most_bytes, entries.n) ?: 1;
	}
	select = database_prepare(database, "SELECT * FROM excerpt WHERE id >= ?1 AND id < ?1 + %d",
				  IDS_PER_STRETCH);
	for (size_t i = 0; i < n && fits; i++)
		fits = take_stretch(database, select, &entries.of[i], from_s, until_s, windows);
	sqlite3_finalize(select);
	database_end(database);
	free(entries.of);
	put_in_order(windows);
	return fits;
}
