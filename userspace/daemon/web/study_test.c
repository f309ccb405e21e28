// SPDX-License-Identifier: GPL-2.0-or-later
/* What-if and planning. Expected waits are M/M/1's: W = lambda / (mu (mu - lambda)). */
#include <math.h>
#include <poll.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <time.h>
#include <unistd.h>

#include "daemon/web/study.h"
#include "daemon/web/testing.h"
#include "snapshot/snapshot.h"

#define WHATIF "/api/v1/whatif"
#define PLAN "/api/v1/plan"
#define WAIT "changed.classes.0.predicted.wait_mean"

#define assert_near(value, expected, tolerance) \
	assert_float_equal((value) / (expected), 1, tolerance)

static sem_t stall_began, stall_ended;

/* The linker routes pwfq_predict() here, to add a method that runs until it is cancelled. */
__typeof__(pwfq_predict) __real_pwfq_predict, __wrap_pwfq_predict;

enum pwfq_status __wrap_pwfq_predict(struct pwfq_context *ctx, const struct pwfq_scenario *scenario,
				     const char *method, struct pwfq_result **result)
{
	if (!method || strcmp(method, "stall") != 0)
		return __real_pwfq_predict(ctx, scenario, method, result);
	sem_post(&stall_began);
	while (ctx->progress(ctx->user, "stalling", 0))
		usleep(1000);
	sem_post(&stall_ended);
	return PWFQ_CANCELLED;
}

/* Likewise clock_ns(), to add this much to a thread's processor time. */
static atomic_uint worked_s;
__typeof__(clock_ns) __real_clock_ns, __wrap_clock_ns;

uint64_t __wrap_clock_ns(clockid_t clock)
{
	return __real_clock_ns(clock) + (clock == CLOCK_THREAD_CPUTIME_ID) * worked_s * NS_PER_S;
}

static int stall(const struct fixture *f)
{
	return http_send(f, "POST", WHATIF, JSON_HEADERS, "{\"method\": \"stall\"}");
}

static void await(sem_t *event)
{
	const struct timespec limit = { .tv_sec = time(NULL) + 30 };

	assert_int_equal(sem_timedwait(event, &limit), 0);
}

static void predicts_beside_today(void **state)
{
	struct fixture *f = *state;

	assert_int_equal(
		http_post(f, WHATIF, "{'set': {'link.rate': '16 Mbit/s', '1:1.limit': 99}}"), 200);
	assert_near(answer_number(f, WAIT), 500. / (2000 * 1500), 1e-5);
	assert_near(answer_number(f, "today.classes.0.predicted.wait_mean"), 0.001, 1e-9);
	assert_true(json_is_false(answer_at(f, "today.classes.0.targets.0.met")));
	assert_true(json_is_true(answer_at(f, "changed.classes.0.targets.0.met")));
	assert_string_equal(
		answer_text(f, "tc"),
		"tc qdisc change dev eth0 root handle 1: pwfq rate 16mbit prio 0 weights 1 limits 99");

	/* The rate is today's again: a what-if changes a copy. */
	assert_int_equal(http_post(f, WHATIF, "{'instance': 'eth0', 'set': {'voice.load': 1.5}}"),
			 200);
	assert_near(answer_number(f, WAIT), 750. / (1000 * 250), 1e-5);
}

static void leaves_an_unshaped_link_unshaped(void **state)
{
	struct fixture *f = *state;
	struct view *view = fixture_view(1);

	view->instances[0].link.rate_bps = 0;
	snprintf(view->instances[0].parent, VIEW_NAME_SIZE, "2:5");
	view_post(f->board, view);
	assert_int_equal(http_post(f, WHATIF, "{'set': {'voice.limit': 50}}"), 200);
	assert_contains(answer_text(f, "tc"), "parent 2:5 handle 1: pwfq unlimited ");
	assert_int_equal(http_post(f, WHATIF, "{'set': {'link.rate': '5mbit'}}"), 200);
	assert_contains(answer_text(f, "tc"), "pwfq rate 5mbit ");
}

static void tells_a_class_named_link_from_the_link(void **state)
{
	struct fixture *f = *state;
	struct view *view = fixture_view(1);

	snprintf(view->instances[0].classes[0].name, PWFQ_NAME_SIZE, "link");
	view_post(f->board, view);
	assert_int_equal(http_post(f, WHATIF, "{'set': {'1:1.limit': 7, 'link.rate': '9mbit'}}"),
			 200);
	assert_contains(answer_text(f, "tc"), "pwfq rate 9mbit prio 0 weights 1 limits 7");
	assert_int_equal(http_post(f, WHATIF, "{'set': {'link.1.limit': 7}}"), 200);
	assert_contains(answer_text(f, "tc"), " limit 7 ");
	assert_int_equal(answer_number(f, "changed.classes.0.limit"), 200);
	assert_int_equal(http_post(f, WHATIF, "{'set': {'link.limit': 7}}"), 400);
	assert_contains(answer_text(f, "error"), "class.link.limit");
}

/* The rate at which 500 packets a second wait @wait_s: the formula solved for mu. */
static double least_rate_bps(double wait_s)
{
	return 8000 * (250 + sqrt(250 * 250 + 500 / wait_s));
}

static void plans_for_configured_or_given_targets(void **state)
{
	struct fixture *f = *state;

	assert_int_equal(http_post(f, PLAN, "{'find': 'rate'}"), 200);
	assert_true(json_is_true(answer_at(f, "feasible")));
	assert_near(answer_number(f, "rate_bps"), least_rate_bps(0.0005), 0.02);
	assert_int_equal(
		http_post(
			f, PLAN,
			"{'find': 'rate', 'targets': {'voice': 'mean < 9ms per 1s, mean < 2ms per 1min'}}"),
		200);
	assert_near(answer_number(f, "changed.rate_bps"), least_rate_bps(0.002), 0.02);
	/* At mu = 1000, a wait of 0.5 ms allows lambda = 1000 / 3. */
	assert_int_equal(http_post(f, PLAN, "{'find': 'load', 'grow': '1:1'}"), 200);
	assert_near(answer_number(f, "load_factor"), 2. / 3, 0.02);
}

static void names_what_is_wrong(void **state)
{
	static const char *const cases[][3] = {
		{ WHATIF, "{'set': ", "not JSON: line 1" },
		{ WHATIF, "", "not JSON" },
		{ WHATIF, "[]", "must be a JSON object" },
		{ WHATIF, "{'find': 'rate'}", "unknown key \"find\"" },
		{ WHATIF, "{'set': 3}", "\"set\" must be an object" },
		{ WHATIF, "{'set': {'link.rate': []}}", "a string or a number" },
		{ WHATIF, "{'set': {'link.rate': 'fast'}}", "fast" },
		{ WHATIF, "{'set': {'video.limit': 3}}", "video" },
		{ WHATIF, "{'set': {'voice.weight': -1}}", "weight" },
		{ WHATIF, "{'targets': {'video': 'p99 < 1ms'}}", "no class \"video\"" },
		{ WHATIF, "{'targets': {'voice': 'soon'}}", "targets of voice" },
		{ WHATIF, "{'period': 'soon'}", "must be latest, all, or a time" },
		{ WHATIF, "{'period': -1}", "must be latest, all, or a time" },
		{ WHATIF, "{'share': 95}", "at most 1" },
		{ WHATIF, "{'period': '1h', 'method': 'solver'}", "judged by simulation" },
		{ WHATIF, "{'period': '1h', 'set': {'voice.size': 'fixed 9'}}",
		  "a model of the traffic" },
		{ PLAN, "{}", "must be rate, weights, limits or load" },
		{ PLAN, "{'find': 'load', 'grow': 'video'}", "no class \"video\"" },
		{ NULL, NULL, NULL },
	};
	struct fixture *f = *state;

	for (size_t i = 0; cases[i][0]; i++) {
		assert_int_equal(http_post(f, cases[i][0], cases[i][1]), 400);
		assert_contains(answer_text(f, "error"), cases[i][2]);
	}
	assert_int_equal(http_post(f, PLAN, "{'find': 'rate', 'targets': {'voice': ''}}"), 422);
	assert_contains(answer_text(f, "error"), "target");
	assert_int_equal(http_post(f, WHATIF, "{'method': 'simulation'}"), 422);
	assert_contains(answer_text(f, "error"), "no arrivals");
	assert_int_equal(http_post(f, WHATIF, "{'method': 'guess'}"), 422);
	assert_contains(answer_text(f, "error"), "guess");
}

static void opens_no_file(void **state)
{
	char path[] = P_tmpdir "/pwfq-trace-XXXXXX", body[256];
	struct pollfd opened = { .fd = inotify_init(), .events = POLLIN };
	struct fixture *f = *state;
	int fd = mkstemp(path);

	dprintf(fd, "0 100\n1 100\n2 100\n");
	close(fd);
	assert_true(inotify_add_watch(opened.fd, path, IN_OPEN) >= 0);
	for (int fitted = 0; fitted < 2; fitted++) {
		snprintf(body, sizeof(body), "{'set': {'voice.arrivals': '%s %s'}}",
			 fitted ? "fitted" : "trace", path);
		assert_int_equal(http_post(f, WHATIF, body), 400);
	}
	assert_int_equal(poll(&opened, 1, 0), 0);
	close(opened.fd);
	unlink(path);
}

static void queues_a_few_and_cancels_on_hang_up(void **state)
{
	struct pollfd waiting[WORKER_MAX_WAITING + 1];
	struct fixture *f = *state;
	int running = stall(f);

	await(&stall_began);
	for (size_t i = 0; i <= WORKER_MAX_WAITING; i++)
		waiting[i] = (struct pollfd){ http_send(f, "POST", WHATIF, JSON_HEADERS, "{}"),
					      POLLIN, 0 };
	assert_int_equal(poll(waiting, WORKER_MAX_WAITING + 1, 30000), 1);
	assert_int_equal(http_get(f, "/metrics"), 200);
	close(running);
	await(&stall_ended);
	for (size_t i = 0; i <= WORKER_MAX_WAITING; i++)
		assert_int_equal(http_read(f, waiting[i].fd), waiting[i].revents ? 503 : 200);
}

static void gives_up_on_endless_work(void **state)
{
	struct fixture *f = *state;
	int running = stall(f);

	await(&stall_began);
	worked_s += STUDY_MOST_CPU_S;
	await(&stall_ended);
	assert_int_equal(http_read(f, running), 503);
	assert_contains(answer_text(f, "error"), "60 s of work");
	assert_int_equal(http_post(f, WHATIF, "{}"), 200);
}

static void stops_with_work_pending(void **state)
{
	struct fixture *f = *state;
	int running = stall(f), waiting;

	await(&stall_began);
	waiting = http_send(f, "POST", WHATIF, JSON_HEADERS, "{}");
	assert_int_equal(http_get(f, "/"), 200);
	web_stop(f->web);
	f->web = NULL;
	await(&stall_ended);
	assert_int_not_equal(http_read(f, running), 200);
	http_read(f, waiting);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		web_test(predicts_beside_today),
		web_test(leaves_an_unshaped_link_unshaped),
		web_test(tells_a_class_named_link_from_the_link),
		web_test(plans_for_configured_or_given_targets),
		web_test(names_what_is_wrong),
		web_test(opens_no_file),
		web_test(queues_a_few_and_cancels_on_hang_up),
		web_test(gives_up_on_endless_work),
		web_test(stops_with_work_pending),
	};

	sem_init(&stall_began, 0, 0);
	sem_init(&stall_ended, 0, 0);
	return cmocka_run_group_tests(tests, NULL, NULL);
}
