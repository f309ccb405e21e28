// SPDX-License-Identifier: GPL-2.0-or-later
/* What waits in memory, and the thread that takes it to the files. */
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "daemon/store/files.h"
#include "daemon/store/ledger.h"

/* With a window of 10 s, and a slow disk, a crash still loses less than a minute. */
#define WRITE_EVERY_S 45
/* What may wait: about 4 MiB of summaries, 0.6 MiB of events and 16 MiB of windows. */
#define MOST_SUMMARIES 8192
#define MOST_EVENTS 1024
#define MOST_OPEN_BYTES ((size_t)8 << 20)
#define MOST_CLOSED_BYTES ((size_t)8 << 20)
#define MOST_MESSAGES 8
/* Summaries that cannot be written are merged to this resolution, and to coarser ones after it. */
#define WAITING_STEP_S 600
#define COARSEST_WAITING_STEP_S 86400
/* A stretch that gets no window for this long belongs to a qdisc that is idle or gone. */
#define STRETCH_PATIENCE_S 60
/*
 * Draws that step by the golden ratio are each uniform, and together fill the range evenly. With a
 * sequence of them for each narrow band of hardness, every band gets very nearly its due share of
 * the sample, spread over time. Bands that are far apart may share a sequence.
 */
#define GOLDEN_STEP 0.6180339887498949
#define BANDS_PER_OCTAVE 16
#define SEQUENCES 128
#define POINTS_FOR_TOTALS 256

/* The sequence of one qdisc's stretches. */
struct intake {
	char qdisc[STORE_ID_SIZE];
	double draws[SEQUENCES];
	struct stretch *open;
};

struct store {
	pthread_t thread;
	pthread_mutex_t files_lock; /* taken before @lock */
	struct files files;
	bool told_of_credit;

	pthread_mutex_t lock; /* of all that follows */
	pthread_cond_t changed;
	double elapsed_s, written_s;
	bool due, working, stopping;
	struct series summaries;
	struct event_list events;
	struct ledger targets;
	size_t n_intakes;
	struct intake *intakes;
	struct stretch *closed; /* oldest first */
	size_t open_bytes, closed_bytes;
	unsigned short random[3];
	struct store_status status;
	size_t n_messages;
	char messages[MOST_MESSAGES][PWFQ_MESSAGE_SIZE];
};

static void say(void *user, const char *text)
{
	struct store *store = user;

	pthread_mutex_lock(&store->lock);
	if (store->n_messages < MOST_MESSAGES)
		snprintf(store->messages[store->n_messages++], PWFQ_MESSAGE_SIZE, "%s", text);
	pthread_mutex_unlock(&store->lock);
}

bool store_next_message(struct store *store, char text[PWFQ_MESSAGE_SIZE])
{
	bool any;

	pthread_mutex_lock(&store->lock);
	any = store->n_messages;
	if (any) {
		memcpy(text, store->messages[0], PWFQ_MESSAGE_SIZE);
		memmove(store->messages, store->messages + 1,
			--store->n_messages * PWFQ_MESSAGE_SIZE);
	}
	pthread_mutex_unlock(&store->lock);
	return any;
}

struct store_status store_status(struct store *store)
{
	struct store_status status;

	pthread_mutex_lock(&store->lock);
	status = store->status;
	pthread_mutex_unlock(&store->lock);
	return status;
}

/* Adding */

static void queue_summary(struct store *store, const struct summary *summary)
{
	struct series *waiting = &store->summaries;

	if (waiting->n >= MOST_SUMMARIES && waiting->n == waiting->room) {
		series_merge(waiting, WAITING_STEP_S);
		if (waiting->n > MOST_SUMMARIES / 2)
			series_merge(waiting, COARSEST_WAITING_STEP_S);
	}
	if (waiting->n < (size_t)4 * MOST_SUMMARIES)
		series_append(waiting, summary);
}

void store_add_summary(struct store *store, const struct summary *summary)
{
	pthread_mutex_lock(&store->lock);
	queue_summary(store, summary);
	pthread_mutex_unlock(&store->lock);
}

static void queue_event(struct event_list *events, const struct event *event)
{
	struct event *grown;

	if (events->n == MOST_EVENTS)
		memmove(events->of, events->of + 1, --events->n * sizeof(*event));
	grown = reallocarray(events->of, events->n + 1, sizeof(*event));
	if (!grown)
		return;
	events->of = grown;
	grown[events->n++] = *event;
}

void store_add_event(struct store *store, const struct event *event)
{
	pthread_mutex_lock(&store->lock);
	queue_event(&store->events, event);
	pthread_mutex_unlock(&store->lock);
}

void store_set_target(struct store *store, const struct target_record *record)
{
	pthread_mutex_lock(&store->lock);
	ledger_set(&store->targets, record, true);
	pthread_mutex_unlock(&store->lock);
}

bool store_get_target(struct store *store, struct target_record *record)
{
	bool found;

	pthread_mutex_lock(&store->lock);
	found = ledger_get(&store->targets, record);
	pthread_mutex_unlock(&store->lock);
	return found;
}

static struct intake *intake_of(struct store *store, const char *qdisc)
{
	struct intake *intakes = store->intakes;
	size_t n = store->n_intakes;

	for (size_t i = 0; i < n; i++)
		if (!strncmp(intakes[i].qdisc, qdisc, STORE_ID_SIZE - 1))
			return &intakes[i];
	intakes = reallocarray(intakes, n + 1, sizeof(*intakes));
	if (!intakes)
		return NULL;
	store->intakes = intakes;
	intakes[n].open = NULL;
	for (size_t i = 0; i < SEQUENCES; i++)
		intakes[n].draws[i] = erand48(store->random);
	snprintf(intakes[n].qdisc, STORE_ID_SIZE, "%s", qdisc);
	return &intakes[store->n_intakes++];
}

static double next_draw(struct intake *intake, double hardness)
{
	double band = isnormal(hardness) ? floor(BANDS_PER_OCTAVE * log2(fabs(hardness))) : 0;
	double *draw = &intake->draws[(unsigned int)(int)band % SEQUENCES];

	*draw = fmod(*draw + GOLDEN_STEP, 1);
	return 1 - *draw;
}

static void close_stretch(struct store *store, struct intake *intake)
{
	struct stretch *stretch = intake->open, **end = &store->closed;
	size_t bytes = stretch_bytes(stretch);

	stretch->draw = next_draw(intake, stretch_hardness(stretch));
	intake->open = NULL;
	store->open_bytes -= bytes;
	if (!stretch->windows.n || store->closed_bytes > MOST_CLOSED_BYTES) {
		stretch_free(stretch);
		return;
	}
	while (*end)
		end = &(*end)->next;
	*end = stretch;
	store->closed_bytes += bytes;
	pthread_cond_broadcast(&store->changed);
}

static struct stretch *open_stretch(struct store *store, struct intake *intake)
{
	if (intake->open)
		return intake->open;
	intake->open = calloc(1, sizeof(*intake->open));
	if (!intake->open)
		return NULL;
	intake->open->draw = 1 - erand48(store->random); /* for a query that comes first */
	memcpy(intake->open->qdisc, intake->qdisc, STORE_ID_SIZE);
	return intake->open;
}

void store_offer(struct store *store, const char *qdisc, const struct kept_window *window,
		 double stretch_s)
{
	struct stretch *stretch;
	struct intake *intake;

	pthread_mutex_lock(&store->lock);
	intake = intake_of(store, qdisc);
	stretch = intake ? open_stretch(store, intake) : NULL;
	if (stretch && kept_windows_append(&stretch->windows, window)) {
		const struct kept_window *first = stretch->windows.of;
		double span_s = fabs(window->time_s - first->time_s) + first->duration_s;

		stretch->offered_s = store->elapsed_s;
		store->open_bytes += window->length;
		if (span_s + window->duration_s / 2 >= stretch_s ||
		    store->open_bytes > MOST_OPEN_BYTES)
			close_stretch(store, intake);
	}
	pthread_mutex_unlock(&store->lock);
}

/* Writing */

static struct batch take_batch(struct store *store)
{
	struct batch batch = { .summaries = store->summaries, .events = store->events };

	store->summaries = (struct series){ 0 };
	store->events = (struct event_list){ 0 };
	ledger_take_changed(&store->targets, &batch);
	return batch;
}

/* Puts @batch back in front of what has been added since it was taken, and leaves it that. */
static void put_back(struct store *store, struct batch *batch)
{
	struct series summaries = store->summaries;
	struct event_list events = store->events;

	store->summaries = batch->summaries;
	store->events = batch->events;
	batch->summaries = summaries;
	batch->events = events;
	for (size_t i = 0; i < summaries.n; i++)
		queue_summary(store, &summaries.of[i]);
	for (size_t i = 0; i < events.n; i++)
		queue_event(&store->events, &events.of[i]);
	ledger_put_back(&store->targets, batch);
}

static void batch_clear(struct batch *batch)
{
	series_clear(&batch->summaries);
	free(batch->events.of);
	for (size_t i = 0; i < batch->n_targets; i++)
		free(batch->targets[i].unfinished);
	free(batch->targets);
}

/* Without the credit to write, each class's summaries wait as one, so the next write is small. */
static void write_batch(struct store *store, bool regardless)
{
	bool affordable = regardless || files_can_afford(&store->files), done;
	struct batch batch;

	pthread_mutex_lock(&store->lock);
	batch = take_batch(store);
	pthread_mutex_unlock(&store->lock);
	done = !(batch.summaries.n || batch.events.n || batch.n_targets) ||
	       (affordable && files_write(&store->files, &batch));
	if (!affordable)
		series_merge(&batch.summaries, COARSEST_WAITING_STEP_S);
	if (!affordable && !store->told_of_credit) {
		store->told_of_credit = true;
		say(store,
		    "to keep within state_writes, history is now written less often and in less detail");
	}
	pthread_mutex_lock(&store->lock);
	if (!done)
		put_back(store, &batch);
	pthread_mutex_unlock(&store->lock);
	batch_clear(&batch);
}

/* Closes the stretches that wait in vain, and forgets their qdiscs. */
static void close_stale(struct store *store)
{
	for (size_t i = store->n_intakes; i--;) {
		struct intake *intake = &store->intakes[i];

		if (intake->open && (store->stopping || store->elapsed_s - intake->open->offered_s >
								STRETCH_PATIENCE_S)) {
			close_stretch(store, intake);
			*intake = store->intakes[--store->n_intakes];
		}
	}
}

/* One round of work. It is called, and returns, with the lock held. */
static void work(struct store *store)
{
	bool due = store->due, stopping = store->stopping;
	double elapsed_s = store->elapsed_s;
	struct stretch *stretch;

	store->working = true;
	store->due = false;
	if (due) {
		store->written_s = elapsed_s;
		close_stale(store);
	}
	pthread_mutex_unlock(&store->lock);
	pthread_mutex_lock(&store->files_lock);
	files_tend(&store->files, elapsed_s);
	if (due)
		write_batch(store, stopping);

	pthread_mutex_lock(&store->lock);
	stretch = store->closed;
	if (stretch) {
		store->closed = stretch->next;
		store->closed_bytes -= stretch_bytes(stretch);
		pthread_mutex_unlock(&store->lock);
		files_offer(&store->files, stretch);
		stretch_free(stretch);
		pthread_mutex_lock(&store->lock);
	}
	store->status = store->files.status;
	pthread_mutex_unlock(&store->files_lock);
	store->working = false;
	pthread_cond_broadcast(&store->changed);
}

static void *serve(void *user)
{
	struct store *store = user;

	pthread_mutex_lock(&store->lock);
	while (store->due || store->closed || !store->stopping) {
		struct timespec deadline;

		if (store->due || store->closed) {
			work(store);
			continue;
		}
		/* A source that has stalled brings no ticks, and its last minute must not wait. */
		clock_gettime(CLOCK_MONOTONIC, &deadline);
		deadline.tv_sec += WRITE_EVERY_S;
		if (pthread_cond_clockwait(&store->changed, &store->lock, CLOCK_MONOTONIC,
					   &deadline))
			store->due = true;
	}
	pthread_mutex_unlock(&store->lock);
	return NULL;
}

void store_tick(struct store *store, double elapsed_s)
{
	pthread_mutex_lock(&store->lock);
	store->elapsed_s = fmax(store->elapsed_s, elapsed_s);
	if (store->elapsed_s - store->written_s >= WRITE_EVERY_S) {
		store->due = true;
		pthread_cond_broadcast(&store->changed);
	}
	pthread_mutex_unlock(&store->lock);
}

void store_settle(struct store *store)
{
	pthread_mutex_lock(&store->lock);
	while (store->due || store->closed || store->working)
		pthread_cond_wait(&store->changed, &store->lock);
	pthread_mutex_unlock(&store->lock);
}

static void destroy(struct store *store)
{
	files_close(&store->files);
	series_clear(&store->summaries);
	free(store->events.of);
	ledger_clear(&store->targets);
	free(store->intakes);
	pthread_cond_destroy(&store->changed);
	pthread_mutex_destroy(&store->lock);
	pthread_mutex_destroy(&store->files_lock);
	free(store);
}

struct store *store_open(const struct store_settings *settings)
{
	struct store *store = calloc(1, sizeof(*store));

	if (!store)
		return NULL;
	pthread_mutex_init(&store->lock, NULL);
	pthread_mutex_init(&store->files_lock, NULL);
	pthread_cond_init(&store->changed, NULL);
	for (size_t i = 0; i < 3; i++)
		store->random[i] = settings->seed * 0x9e3779b97f4a7c15 >> (16 * (i + 1));
	store->files = (struct files){ .say = say, .user = store };
	files_open(&store->files, settings);
	store->status = store->files.status;
	ledger_load(&store->targets, files_history(&store->files));
	if (pthread_create(&store->thread, NULL, serve, store)) {
		destroy(store);
		return NULL;
	}
	return store;
}

void store_close(struct store *store)
{
	if (!store)
		return;
	pthread_mutex_lock(&store->lock);
	store->stopping = store->due = true;
	pthread_cond_broadcast(&store->changed);
	pthread_mutex_unlock(&store->lock);
	pthread_join(store->thread, NULL);
	destroy(store);
}

/* Reading. While it holds the files' lock, nothing is on its way from memory to the files. */

static bool copy_waiting(struct store *store, const char *qdisc, struct series *copy)
{
	bool fits = true;

	pthread_mutex_lock(&store->lock);
	for (size_t i = 0; fits && i < store->summaries.n; i++)
		if (!strcmp(store->summaries.of[i].qdisc, qdisc))
			fits = series_append(copy, &store->summaries.of[i]);
	pthread_mutex_unlock(&store->lock);
	return fits;
}

bool store_series(struct store *store, const char *qdisc, double from_s, double until_s,
		  size_t most_points, struct series *series)
{
	struct series waiting = { 0 };
	double oldest_s, newest_s;
	bool fits;

	pthread_mutex_lock(&store->files_lock);
	fits = copy_waiting(store, qdisc, &waiting);
	history_extent(files_history(&store->files), qdisc, &oldest_s, &newest_s);
	for (size_t i = 0; i < waiting.n; i++) {
		oldest_s = fmin(oldest_s, waiting.of[i].of[SUMMARY_FROM_MS] / 1e3);
		newest_s = fmax(newest_s, waiting.of[i].of[SUMMARY_UNTIL_MS] / 1e3);
	}
	*series = (struct series){ .from_s = fmax(from_s, oldest_s),
				   .until_s = fmin(until_s, newest_s),
				   .oldest_s = oldest_s };
	if (!isnan(oldest_s) && series->from_s < series->until_s) {
		series->step_s = (series->until_s - series->from_s) / (double)most_points;
		fits = fits && history_series(files_history(&store->files), qdisc, series);
	}
	pthread_mutex_unlock(&store->files_lock);

	for (size_t i = 0; fits && series->step_s > 0 && i < waiting.n; i++)
		if (waiting.of[i].of[SUMMARY_UNTIL_MS] > 1e3 * from_s &&
		    waiting.of[i].of[SUMMARY_FROM_MS] < 1e3 * until_s)
			fits = series_append(series, &waiting.of[i]);
	series_merge(series, series->step_s);
	series_clear(&waiting);
	if (!fits)
		series_clear(series);
	return fits;
}

bool store_events(struct store *store, const char *qdisc, double from_s, double until_s,
		  size_t most, struct event_list *events)
{
	*events = (struct event_list){ .of = calloc(most + 1, sizeof(*events->of)) };
	if (!events->of)
		return false;
	pthread_mutex_lock(&store->files_lock);
	pthread_mutex_lock(&store->lock);
	for (size_t i = store->events.n; i-- && events->n < most;) {
		const struct event *event = &store->events.of[i];

		if ((!qdisc || !strcmp(event->qdisc, qdisc)) && event->time_s >= from_s &&
		    event->time_s <= until_s)
			events->of[events->n++] = *event;
	}
	pthread_mutex_unlock(&store->lock);
	history_events(files_history(&store->files), qdisc, from_s, until_s, most, events);
	pthread_mutex_unlock(&store->files_lock);
	return true;
}

static bool copy_stretch(const struct stretch *stretch, const char *qdisc, struct stretch **list)
{
	struct stretch *copy;
	bool fits = true;

	if (!stretch || strcmp(stretch->qdisc, qdisc) != 0)
		return true;
	copy = malloc(sizeof(*copy));
	if (!copy)
		return false;
	*copy = *stretch;
	copy->windows = (struct kept_windows){ 0 };
	copy->next = *list;
	*list = copy;
	for (size_t i = 0; fits && i < stretch->windows.n; i++)
		fits = kept_windows_append(&copy->windows, &stretch->windows.of[i]);
	return fits;
}

static bool count_time(struct store *store, const char *qdisc, double from_s, double until_s,
		       struct kept_windows *windows)
{
	struct series series;

	if (!store_series(store, qdisc, from_s, until_s, POINTS_FOR_TOTALS, &series))
		return false;
	for (size_t i = 0; i < series.n && series.of[i].number == 1; i++) {
		const double *of = series.of[i].of;

		windows->traffic_s += of[SUMMARY_ACTIVE_MS] / 1e3;
		windows->idle_s += (of[SUMMARY_SPAN_MS] - of[SUMMARY_ACTIVE_MS]) / 1e3;
	}
	series_clear(&series);
	return true;
}

bool store_kept(struct store *store, const char *qdisc, double from_s, double until_s,
		size_t most_bytes, struct kept_windows *windows)
{
	struct stretch *waiting = NULL;
	bool fits = true;

	*windows = (struct kept_windows){ 0 };
	pthread_mutex_lock(&store->files_lock);
	pthread_mutex_lock(&store->lock);
	for (size_t i = 0; fits && i < store->n_intakes; i++)
		fits = copy_stretch(store->intakes[i].open, qdisc, &waiting);
	for (const struct stretch *closed = store->closed; fits && closed; closed = closed->next)
		fits = copy_stretch(closed, qdisc, &waiting);
	pthread_mutex_unlock(&store->lock);
	fits = fits && sample_read(&store->files.sample, waiting, qdisc, from_s, until_s,
				   most_bytes, windows);
	pthread_mutex_unlock(&store->files_lock);

	while (waiting) {
		struct stretch *next = waiting->next;

		stretch_free(waiting);
		waiting = next;
	}
	if (fits && count_time(store, qdisc, from_s, until_s, windows))
		return true;
	kept_windows_clear(windows);
	return false;
}
