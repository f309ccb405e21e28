// SPDX-License-Identifier: GPL-2.0-or-later
/* What the store keeps, for how long, and within which limits. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/store/testing_store.h"

#define DAY_S 86400.0
#define ALL -INFINITY, INFINITY

static struct series series_of(struct shelf *shelf, double back_s, size_t most_points)
{
	struct series series;

	assert_true(store_series(shelf->store, SHELF_QDISC, shelf->now_s - back_s, INFINITY,
				 most_points, &series));
	return series;
}

static void everything_outlasts_a_restart(void **state)
{
	struct target_record record = { .qdisc = SHELF_QDISC,
					.number = 2,
					.metric = "wait_p99",
					.interval_s = 3600,
					.bound = 0.005,
					.time_s = SHELF_START_S,
					.violations = 7,
					.recent = UINT64_MAX - 1,
					.last = NAN,
					.unfinished = "half an hour" };
	struct target_record key = { SHELF_QDISC, 2, "wait_p99", .interval_s = 3600 };
	struct shelf *shelf = *state;
	struct kept_windows kept;
	struct event_list events;

	shelf->excerpt_bytes = 1000;
	shelf_open(shelf);
	store_set_target(shelf->store, &record);
	shelf_run(shelf, 703);
	shelf_open(shelf);
	assert_string_equal(shelf->log, "");
	assert_int_equal(shelf_total(shelf, SUMMARY_SENT, ALL), 703 * SHELF_PACKETS);
	assert_int_equal(shelf_total(shelf, SUMMARY_WINDOWS, shelf->now_s - 300, INFINITY), 30);

	assert_true(store_get_target(shelf->store, &key));
	assert_true(key.bound == 0.005 && key.violations == 7 && key.recent == UINT64_MAX - 1 &&
		    isnan(key.last));
	assert_string_equal(key.unfinished, "half an hour");
	free(key.unfinished);
	key.interval_s = 60;
	assert_false(store_get_target(shelf->store, &key));

	assert_true(store_events(shelf->store, NULL, -INFINITY, shelf->now_s - 10, 2, &events));
	assert_int_equal(events.n, 2);
	assert_string_equal(events.of[1].text, "window 701");
	free(events.of);

	assert_true(store_kept(shelf->store, SHELF_QDISC, ALL, SIZE_MAX, &kept));
	assert_int_equal(kept.n, 703);
	assert_true(kept.traffic_s == 7030 && kept.idle_s == 0);
	for (size_t i = 0; i < kept.n; i++) {
		const struct kept_window *window = &kept.of[i];

		assert_true(window->weight == 1 && window->follows == (i > 0));
		assert_int_equal(window->bytes[window->length - 1], (uint8_t)(i + 1));
	}
	kept_windows_clear(&kept);
}

static void queries_see_what_is_not_yet_written(void **state)
{
	struct kept_window window = { SHELF_START_S + 10, 10, .length = 2,
				      .bytes = (uint8_t *)"ab" };
	struct event event = { SHELF_START_S, "it's \"odd\"; --:1", "'); DROP TABLE event; --" };
	struct shelf *shelf = *state;
	struct kept_windows kept;

	shelf->settings.folder = NULL;
	shelf_open(shelf);
	store_offer(shelf->store, SHELF_QDISC, &window, 60);
	store_add_event(shelf->store, &event);
	for (unsigned int n = 1; n < 20; n++) {
		struct event_list events;

		shelf_run(shelf, 1);
		assert_int_equal(shelf_total(shelf, SUMMARY_WINDOWS, ALL), n);
		assert_true(store_kept(shelf->store, SHELF_QDISC, ALL, SIZE_MAX, &kept));
		assert_int_equal(kept.n, 1);
		kept_windows_clear(&kept);
		assert_true(store_events(shelf->store, event.qdisc, ALL, 5, &events));
		assert_int_equal(events.n, 1);
		assert_string_equal(events.of[0].text, event.text);
		free(events.of);
	}
	assert_int_equal(shelf_bytes(shelf), 0);
}

static void resolution_falls_with_age(void **state)
{
	struct shelf *shelf = *state;
	struct series series;

	shelf->n_classes = 1;
	shelf->window_s = 3 * 3600;
	shelf_open(shelf);
	shelf_run(shelf, 500 * 8);
	shelf->window_s = 10;
	shelf_run(shelf, 3 * 360);

	series = series_of(shelf, 3600, 400);
	assert_int_equal(series.n, 360);
	assert_true(series.of[359].of[SUMMARY_UNTIL_MS] == 1e3 * shelf->now_s);
	series_clear(&series);
	series = series_of(shelf, 7200, 12);
	assert_true(series.step_s == 600);
	assert_int_equal(series.of[5].of[SUMMARY_WINDOWS], 60);
	assert_int_equal(series.of[5].of[SUMMARY_P99_MOST_US], shelf->windows - 360);
	series_clear(&series);
	series = series_of(shelf, INFINITY, 400);
	assert_in_range(series.n, 300, 402);
	assert_in_range((shelf->now_s - series.oldest_s) / DAY_S, 366, 402);
	series_clear(&series);
	assert_int_equal(shelf_total(shelf, SUMMARY_WINDOWS, SHELF_START_S + 135 * DAY_S,
				     SHELF_START_S + 500 * DAY_S),
			 365 * 8);
}

static void a_leaping_clock_erases_nothing(void **state)
{
	struct shelf *shelf = *state;

	shelf_open(shelf);
	shelf_run(shelf, 600);
	shelf->now_s += 3650 * DAY_S;
	shelf_run(shelf, 600);
	shelf->now_s = 100;
	shelf_run(shelf, 600);
	shelf->now_s = SHELF_START_S + 3000;
	shelf_run(shelf, 600);
	assert_int_equal(shelf_total(shelf, SUMMARY_WINDOWS, ALL), 2400);
	assert_int_equal(shelf_total(shelf, SUMMARY_WINDOWS, SHELF_START_S, SHELF_START_S + 9000),
			 1200);
}

static void keeps_to_its_size_even_when_that_is_lowered(void **state)
{
	struct shelf *shelf = *state;

	shelf->settings.size_bytes = 8 << 20;
	shelf->n_classes = 8;
	shelf->excerpt_bytes = 30000;
	shelf_open(shelf);
	for (int i = 0; i < 100; i++) {
		shelf_run(shelf, 15);
		assert_true(shelf_bytes(shelf) <= 8 << 20);
	}
	assert_true(shelf_bytes(shelf) > 6 << 20);
	assert_true(store_status(shelf->store).bytes == shelf_bytes(shelf));
	shelf->settings.size_bytes = 4 << 20;
	shelf_open(shelf);
	shelf_run(shelf, 15);
	assert_true(shelf_bytes(shelf) <= 4 << 20);
	assert_int_equal(shelf_total(shelf, SUMMARY_WINDOWS, ALL), 1515);
}

static void keeps_to_its_writes_and_loses_no_count(void **state)
{
	struct shelf *shelf = *state;

	shelf->settings.daily_bytes = 16 << 20;
	shelf->window_s = 30;
	shelf->excerpt_bytes = 30000;
	shelf_open(shelf);
	shelf_run(shelf, 2880);
	assert_in_range(shelf->written_bytes, 4 << 20, 16 << 20);
	assert_non_null(strstr(shelf->log, "written less often"));
	shelf_open(shelf);
	assert_int_equal(shelf_total(shelf, SUMMARY_WINDOWS, ALL), 2880);
}

struct estimate {
	double windows, hard_windows; /* those of the hardest 5% */
	size_t n, n_hard;
	bool has_hardest;
};

static struct estimate estimate(struct shelf *shelf, size_t most_bytes)
{
	struct estimate found = { 0 };
	struct kept_windows kept;
	double hardest = 0;
	size_t bytes = 0;

	for (uint64_t i = 1; i <= shelf->windows; i++)
		hardest = fmax(hardest, shelf_hardness(i));
	assert_true(store_kept(shelf->store, SHELF_QDISC, ALL, most_bytes, &kept));
	for (size_t i = 0; i < kept.n; i++) {
		bool hard = kept.of[i].hardness > 0.95;

		found.windows += kept.of[i].weight;
		found.hard_windows += hard * kept.of[i].weight;
		found.n_hard += hard;
		found.has_hardest |= kept.of[i].hardness == hardest;
		bytes += kept.of[i].length;
	}
	assert_true(bytes <= most_bytes);
	found.n = kept.n;
	kept_windows_clear(&kept);
	return found;
}

/* Windows are passed over for lack of credit, dropped for lack of room, and thinned when read. */
static void weights_make_the_sample_unbiased(void **state)
{
	enum {
		RUNS = 8,
		WINDOWS = 1500
	};
	double windows = 0, hard_windows = 0, true_hard_windows = 0;

	for (uint64_t i = 1; i <= WINDOWS; i++)
		true_hard_windows += shelf_hardness(i) > 0.95;
	for (int run = 0; run < RUNS; run++) {
		struct shelf *shelf;
		struct estimate found;

		shelf_teardown(state);
		shelf_setup(state);
		shelf = *state;
		shelf->settings = (struct store_settings){ shelf->folder, 2 << 20, 200 << 20, run };
		shelf->n_classes = 0;
		shelf->excerpt_bytes = 6000;
		shelf_open(shelf);
		shelf_run(shelf, WINDOWS);
		found = estimate(shelf, 800000);
		assert_in_range(found.n, 80, 140);
		assert_true(found.has_hardest && found.n_hard > found.n / 5);
		assert_true(fabs(found.hard_windows / found.windows - true_hard_windows / WINDOWS) <
			    0.03);
		windows += found.windows / RUNS;
		hard_windows += found.hard_windows / RUNS;
	}
	assert_in_range(windows, 0.9 * WINDOWS, 1.1 * WINDOWS);
	assert_in_range(hard_windows, 0.9 * true_hard_windows, 1.1 * true_hard_windows);
}

static void stretches_are_kept_whole(void **state)
{
	uint8_t bytes[4000] = { 0 };
	struct shelf *shelf = *state;
	struct kept_windows kept;

	shelf->settings = (struct store_settings){ .size_bytes = 1 << 20 };
	shelf_open(shelf);
	for (size_t i = 0; i < 600; i++) {
		struct kept_window window = { .time_s = SHELF_START_S + 10 * (double)i,
					      .duration_s = 10,
					      .hardness = shelf_hardness(i),
					      .packets = i,
					      .length = sizeof(bytes),
					      .bytes = bytes };

		store_offer(shelf->store, SHELF_QDISC, &window, 60);
		store_settle(shelf->store);
	}
	assert_true(store_kept(shelf->store, SHELF_QDISC, ALL, SIZE_MAX, &kept));
	assert_in_range(kept.n, 100, 200);
	for (size_t i = 0; i < kept.n; i++) {
		assert_int_equal(kept.of[i].packets % 6, i % 6);
		assert_true(i % 6 == 0 ||
			    (kept.of[i].follows && kept.of[i].weight == kept.of[i - 1].weight));
	}
	kept_windows_clear(&kept);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		shelf_test(everything_outlasts_a_restart),
		shelf_test(queries_see_what_is_not_yet_written),
		shelf_test(resolution_falls_with_age),
		shelf_test(a_leaping_clock_erases_nothing),
		shelf_test(keeps_to_its_size_even_when_that_is_lowered),
		shelf_test(keeps_to_its_writes_and_loses_no_count),
		shelf_test(weights_make_the_sample_unbiased),
		shelf_test(stretches_are_kept_whole),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
