// SPDX-License-Identifier: GPL-2.0-or-later
/* A live source, when solving is slow or past its budget. */
#include <semaphore.h>
#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include "daemon/monitor/testing_watch.h"

#include <cmocka.h>

/* It only ends a test that has failed. */
#define PATIENCE_S 60
/* At a budget of 0.1%, this much of the processor takes 200 s to earn. */
#define COSTLY_NS (NS_PER_S / 5)

static const struct fake_settings poisson = {
	"eth0",
	8000000,
	.seed = 1,
	.n_classes = 2,
	.classes = { { 0, 30, 1000, FAKE_POISSON, 200 }, { 1, 30, 1000, FAKE_POISSON, 400 } },
};

static struct watch *watch;
static void (*_Atomic before_next_solve)(void);
static sem_t stall_began, stall_may_end;
static atomic_bool stall_gave_up;

/* The linker routes pwfq_predict() here. */
__typeof__(pwfq_predict) __real_pwfq_predict, __wrap_pwfq_predict;

enum pwfq_status __wrap_pwfq_predict(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				     const char *method, struct pwfq_result **result)
{
	void (*hindrance)(void) = atomic_exchange(&before_next_solve, NULL);

	if (hindrance)
		hindrance();
	return __real_pwfq_predict(ctx, scenario, method, result);
}

static bool await(sem_t *event)
{
	return !sem_timedwait(event, &(struct timespec){ .tv_sec = time(NULL) + PATIENCE_S });
}

static void stall(void)
{
	sem_post(&stall_began);
	stall_gave_up = !await(&stall_may_end);
}

static void spend_the_budget(void)
{
	uint64_t end_ns = clock_ns(CLOCK_THREAD_CPUTIME_ID) + COSTLY_NS;

	while (clock_ns(CLOCK_THREAD_CPUTIME_ID) < end_ns)
		continue;
}

static void start(const char *config, void (*hindrance)(void))
{
	watch = watch_new(config);
	watch->live = true;
	before_next_solve = hindrance;
}

/* Runs for @seconds, and waits for the comparisons that are then out. */
static const struct view_window *compare_after(unsigned int seconds)
{
	watch_run(watch, seconds);
	monitor_end(watch->monitor, false);
	watch_run(watch, 0);
	assert_non_null(watch->view->instances[0].window);
	return watch->view->instances[0].window;
}

static void a_slow_solve_does_not_delay_collection(void **state)
{
	(void)state;
	start("[class a]\nclassid = :1\ntarget = p99 < 1s per 1s\n", stall);
	watch_set(watch, 0, &poisson);
	watch_run(watch, 11);
	assert_true(await(&stall_began));
	watch_run(watch, 24);
	assert_false(stall_gave_up);
	assert_int_equal(watch->view->health.windows, 0);
	assert_int_equal(watch->view->health.windows_skipped, 1);
	assert_int_equal(watch->view->instances[0].classes[0].targets[0].intervals, 34);

	sem_post(&stall_may_end);
	assert_float_equal(compare_after(0)->duration_s, 10, 1e-6);
	assert_float_equal(compare_after(1)->duration_s, 25, 1e-6);
}

static void past_the_budget_windows_keep_their_measurement(void **state)
{
	const uint64_t qdiscs = 8;

	(void)state;
	start("[daemon]\ncpu = 0.1%\n", spend_the_budget);
	for (size_t i = 0; i < qdiscs; i++) {
		struct fake_settings settings = poisson;
		char device[] = { 'a' + i, '\0' };

		settings.device = device;
		watch_set(watch, i, &settings);
	}
	compare_after(11);
	assert_int_equal(watch->view->health.windows, qdiscs);
	assert_int_equal(watch->view->health.windows_unfitted, qdiscs - 1);
	for (size_t i = 0; i < qdiscs; i++)
		assert_true(watch->view->instances[i].window->classes[0].measured.value.wait_mean >
			    0);

	/* Nor does the end of the source wait for a solve of each. */
	watch_run(watch, 6);
	monitor_end(watch->monitor, true);
	watch_run(watch, 0);
	assert_int_equal(watch->view->health.windows_unfitted, 2 * qdiscs - 1);
}

/* Class 2 has @traffic while the budget lasts, and then falls silent. */
static void check_no_alarm_after(enum fake_traffic traffic, enum view_model model)
{
	struct fake_settings settings = poisson;
	const struct view_window *window;

	settings.classes[1].traffic = traffic;
	start("[daemon]\ncpu = 0.1%\n", spend_the_budget);
	watch_set(watch, 0, &settings);
	assert_int_equal(compare_after(11)->classes[1].model, model);
	fake_set_poisson(watch->qdiscs[0], 1, 0, watch->now_ns);
	window = compare_after(10);
	assert_float_equal(window->prediction_age_s, 10, 1e-6);
	assert_int_equal(window->classes[0].verdict, VIEW_OUTSIDE);
	assert_non_null(strstr(window->classes[0].verdict_reason, "predicted 10.0 s earlier"));
}

static void an_old_prediction_is_no_alarm_when_traffic_ends(void **state)
{
	(void)state;
	check_no_alarm_after(FAKE_POISSON, VIEW_MODEL_POISSON);
}

static void an_old_prediction_is_no_alarm_when_a_download_ends(void **state)
{
	(void)state;
	check_no_alarm_after(FAKE_CLOCKED, VIEW_MODEL_BACKLOGGED);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		watch_test(a_slow_solve_does_not_delay_collection),
		watch_test(past_the_budget_windows_keep_their_measurement),
		watch_test(an_old_prediction_is_no_alarm_when_traffic_ends),
		watch_test(an_old_prediction_is_no_alarm_when_a_download_ends),
	};

	sem_init(&stall_began, 0, 0);
	sem_init(&stall_may_end, 0, 0);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
