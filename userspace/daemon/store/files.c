// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/stat.h>

#include "daemon/store/files.h"

#define DAY_S 86400.0
/* Of the size limit. The rest is for journals. */
#define HISTORY_SHARE 0.15 /* each copy */
#define SAMPLE_SHARE 0.62
/* Of a day's writes, the history's share, and how much of a share can be saved up. */
#define HISTORY_WRITES_SHARE 0.5
#define SAVED_SHARE 0.2
/* A batch's cost is known only once it is written, so this much of the savings is kept for it. */
#define RESERVE_SHARE 0.5
/*
 * While it has this share of the credit that it can save, the sample takes every stretch. Below
 * that, an easy stretch's chance falls by the same factor with each byte, to LEAST_GAIN with none.
 */
#define FULL_GAIN_ABOVE 0.75
#define LEAST_GAIN 1e-6
/* What the journal and the partly filled pages of one commit to the sample come to, at most. */
#define COMMIT_BYTES 32768
#define RETRY_S 60

__attribute__((format(printf, 2, 3))) static void say(struct files *files, const char *format, ...)
{
	char text[PWFQ_MESSAGE_SIZE];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	files->say(files->user, text);
}

static struct credit credit_of(double daily_bytes)
{
	return (struct credit){ .bytes = SAVED_SHARE * daily_bytes,
				.most_bytes = SAVED_SHARE * daily_bytes,
				.bytes_per_s = (1 - SAVED_SHARE) * daily_bytes / DAY_S };
}

static void earn(struct credit *credit, double seconds)
{
	credit->bytes = fmin(credit->most_bytes, credit->bytes + seconds * credit->bytes_per_s);
}

static void spend(struct files *files, struct credit *credit, double bytes)
{
	if (!files->status.on_disk)
		return;
	credit->bytes -= bytes;
	files->status.written_bytes += bytes;
}

/* A page goes to the log, and at most once more to the file. */
static void charge_history(struct files *files)
{
	for (size_t i = 0; i < files->copies; i++)
		spend(files, &files->history_credit,
		      2 * database_written_bytes(&files->history[i]));
}

static void measure(struct files *files)
{
	files->status.failing = files->history_failing || files->sample_failing;
	files->status.bytes = database_file_bytes(&files->sample);
	for (size_t i = 0; i < files->copies; i++)
		files->status.bytes += database_file_bytes(&files->history[i]);
}

/* Tells of the first failure of a run of them, and of its end. */
static void note_outcome(struct files *files, bool *failing, const struct database *failed,
			 const char *consequence)
{
	files->status.errors += failed != NULL;
	if (failed && !*failing)
		say(files, "%s; %s", failed->error, consequence);
	else if (!failed && *failing)
		say(files, "%s can be written again",
		    failing == &files->sample_failing ? files->sample.path :
							files->history[0].path);
	*failing = failed;
	measure(files);
}

static void note_history(struct files *files, const struct database *failed)
{
	note_outcome(files, &files->history_failing, failed,
		     "new history waits in memory until it can be written");
}

static void note_sample(struct files *files, const struct database *failed)
{
	note_outcome(files, &files->sample_failing, failed,
		     "no windows are kept for plans until it can be written");
}

/* The copy that has taken more batches stands for both. After a repair of both, they pool. */
static void reconcile(struct files *files)
{
	struct database *first = &files->history[0], *second = &files->history[1];
	double lead = history_serial(first) - history_serial(second);
	struct database *behind = lead < 0 ? first : second;

	if (lead == 0 && !first->repaired && !second->repaired)
		return;
	if (!(fabs(lead) > 0)) {
		database_absorb(first, second->db);
		database_end(first);
	}
	database_overwrite(behind, behind == first ? second : first);
	if (!database_end(behind))
		database_close(behind);
}

static void open_history(struct files *files)
{
	struct database *history = files->history;

	/* A file of a later release, or of another pwfqd, must not have its copy written to. */
	for (size_t i = 0; i < files->copies; i++) {
		if (database_open(&history[i]))
			continue;
		database_close(&history[0]);
		database_close(&history[1]);
		note_history(files, &history[i]);
		return;
	}
	if (files->copies == 2)
		reconcile(files);
	for (size_t i = 0; i < files->copies; i++)
		if (history[i].repaired)
			say(files, "%.400s was damaged, and is made anew from %s", history[i].path,
			    history[!i].repaired ? "what could be read" : "its copy");
	charge_history(files);
}

static void open_sample(struct files *files)
{
	if (!database_open(&files->sample))
		note_sample(files, &files->sample);
	else if (files->sample.repaired)
		say(files, "%.400s was damaged, and is made anew from what could be read",
		    files->sample.path);
}

static void open_all(struct files *files)
{
	files->opened_s = files->elapsed_s;
	open_history(files);
	/* What keeps the history shut, such as another pwfqd, holds for the whole folder. */
	if (files_history(files)->db)
		open_sample(files);
	else
		files->sample_failing = true;
	measure(files);
}

static void place(struct database *database, const struct schema *schema, const char *folder,
		  const char *name)
{
	database->schema = schema;
	if (folder)
		snprintf(database->path, sizeof(database->path), "%s/%s", folder, name);
}

void files_open(struct files *files, const struct store_settings *settings)
{
	const char *folder = settings->folder;

	files->copies = folder ? 2 : 1;
	files->status.on_disk = folder;
	files->status.limit_bytes = settings->size_bytes;
	files->history_room_bytes = HISTORY_SHARE * settings->size_bytes * (folder ? 1 : 2);
	files->sample_room_bytes = SAMPLE_SHARE * settings->size_bytes;
	files->history_credit = credit_of(HISTORY_WRITES_SHARE * settings->daily_bytes);
	files->sample_credit = credit_of((1 - HISTORY_WRITES_SHARE) * settings->daily_bytes);
	place(&files->history[0], &history_schema, folder, "history.db");
	place(&files->history[1], &history_schema, folder, "history-copy.db");
	place(&files->sample, &sample_schema, folder, "windows.db");
	if (folder)
		mkdir(folder, 0700); /* opening the files names any failure */
	open_all(files);
}

void files_close(struct files *files)
{
	database_close(&files->history[0]);
	database_close(&files->history[1]);
	database_close(&files->sample);
}

static bool is_unfit(const struct database *database)
{
	return !database->db || database->damaged;
}

void files_tend(struct files *files, double elapsed_s)
{
	bool unfit = is_unfit(&files->history[0]) || is_unfit(&files->history[1]) ||
		     is_unfit(&files->sample);

	earn(&files->history_credit, elapsed_s - files->elapsed_s);
	earn(&files->sample_credit, elapsed_s - files->elapsed_s);
	files->elapsed_s = elapsed_s;
	/* Nothing reads the second copy, so only a daily check would find its damage in time. */
	if (files->status.on_disk && elapsed_s - files->opened_s >= (unfit ? RETRY_S : DAY_S))
		open_all(files);
}

struct database *files_history(struct files *files)
{
	return &files->history[is_unfit(&files->history[0]) && !is_unfit(&files->history[1])];
}

bool files_can_afford(const struct files *files)
{
	return files->history_credit.bytes > RESERVE_SHARE * files->history_credit.most_bytes;
}

bool files_write(struct files *files, const struct batch *batch)
{
	struct database *first = files_history(files);
	struct database *second = &files->history[first == files->history];
	bool written = history_write(first, batch, files->history_room_bytes);
	bool copied = files->copies == 1 ||
		      (written && history_write(second, batch, files->history_room_bytes));

	charge_history(files);
	/* A copy that has missed a batch takes no more until it has been brought up to date. */
	if (written && !copied)
		database_close(second);
	note_history(files, !written ? first : !copied ? second : NULL);
	return written;
}

void files_offer(struct files *files, const struct stretch *stretch)
{
	const struct credit *credit = &files->sample_credit;
	double shortfall = fmax(0, 1 - credit->bytes / credit->most_bytes / FULL_GAIN_ABOVE);
	double written_bytes;
	bool succeeded;

	if (files->status.on_disk && credit->bytes < (double)stretch_bytes(stretch))
		return;
	succeeded = sample_offer(&files->sample, stretch, pow(LEAST_GAIN, shortfall),
				 files->sample_room_bytes);
	written_bytes = database_written_bytes(&files->sample);
	if (written_bytes > 0)
		spend(files, &files->sample_credit, written_bytes + COMMIT_BYTES);
	if (!succeeded || written_bytes > 0 || !files->status.on_disk)
		note_sample(files, succeeded ? NULL : &files->sample);
}
