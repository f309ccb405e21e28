// SPDX-License-Identifier: GPL-2.0-or-later
/* The JSON documents and the metrics, of views made by hand. */
#include <stdio.h>
#include <string.h>

#include "daemon/view/json.h"
#include "daemon/web/testing.h"

#define VOICE "{device=\"eth0\",handle=\"1:\",parent=\"root\",classid=\"1:1\",class=\"voice\""

static void escapes_what_is_not_printable_utf8(void **state)
{
	static const char *const cases[][2] = {
		{ "caf\xc3\xa9 \xe2\x82\xac \xf0\x9f\x93\xa1",
		  "caf\xc3\xa9 \xe2\x82\xac \xf0\x9f\x93\xa1" },
		{ "\xff", "\\xff" },
		{ "\\xff", "\\x5cxff" },
		{ "\n\x1b\x7f\xc2\x9b", "\\x0a\\x1b\\x7f\\xc2\\x9b" },
		{ "\xc0\xaf", "\\xc0\\xaf" },			/* overlong */
		{ "\xed\xa0\x80", "\\xed\\xa0\\x80" },		/* a surrogate */
		{ "\xf4\x90\x80\x80", "\\xf4\\x90\\x80\\x80" }, /* past U+10FFFF */
		{ "a\xe2\x82", "a\\xe2\\x82" },			/* cut short */
		{ NULL, NULL },
	};
	char text[64];

	(void)state;
	for (size_t i = 0; cases[i][0]; i++)
		assert_string_equal(text_escape(text, sizeof(text), cases[i][0]), cases[i][1]);
	assert_string_equal(text_escape(text, 4, "a\xe2\x82\xac"), "a");
}

static void describes_instances(void **state)
{
	struct fixture *f = *state;

	assert_int_equal(http_get(f, "/api/v1/instances"), 200);
	assert_string_equal(answer_text(f, "status.source"), "live");
	assert_string_equal(answer_text(f, "instances.0.id"), "eth0:1");
	assert_true(answer_number(f, "instances.0.window.time") == 1700000010.25);
	assert_string_equal(answer_text(f, "instances.0.classes.0.verdict"), "differs");
	assert_true(answer_number(f, "instances.0.classes.0.error.wait_mean") == -0.2);
	assert_true(json_is_null(answer_at(f, "instances.0.classes.0.predicted.loss")));
	assert_true(answer_number(f, "instances.0.classes.0.targets.0.violation_share") == 0.25);
}

static void describes_a_class(void **state)
{
	struct fixture *f = *state;

	assert_int_equal(http_get(f, "/api/v1/instances/eth0/classes/voice"), 200);
	assert_int_equal(http_get(f, "/api/v1/instances/eth0%3A1/classes/1%3A1"), 200);
	assert_true(answer_number(f, "history.measured.wait_mean.0") == 0.00125);
	assert_true(json_is_null(answer_at(f, "history.predicted.wait_mean.0")));
	assert_true(answer_number(f, "wait_tail.measured.0.1") == 0.25);
	assert_true(json_is_null(answer_at(f, "traffic")));
	assert_int_equal(http_get(f, "/api/v1/instances/eth0/classes/voic"), 404);
	assert_int_equal(http_get(f, "/api/v1/instances/eth1"), 404);
}

static void follows_the_board(void **state)
{
	struct fixture *f = *state;
	struct view *view = fixture_view(1);

	assert_int_equal(http_get(f, "/api/v1/instances"), 200);
	view_window_put(view->instances[0].window);
	view->instances[0].window = NULL;
	view->instances[0].state = VIEW_STARTING;
	view_post(f->board, view);
	assert_int_equal(http_get(f, "/api/v1/instances"), 200);
	assert_string_equal(answer_text(f, "instances.0.state"), "starting");
	assert_int_equal(http_get(f, "/api/v1/instances/eth0/classes/voice"), 200);
	assert_int_equal(http_get(f, "/metrics"), 200);
	assert_int_equal(http_post(f, "/api/v1/whatif", "{}"), 409);

	view = view_new(0, 1);
	snprintf(view->missing[0].device, VIEW_NAME_SIZE, "eth0");
	view_post(f->board, view);
	assert_int_equal(http_get(f, "/api/v1/instances"), 200);
	assert_int_equal(json_array_size(answer_at(f, "instances")), 0);
	assert_string_equal(answer_text(f, "status.missing.0"), "eth0");
	assert_int_equal(http_get(f, "/metrics"), 200);
	assert_contains(f->body, "pwfq_device_missing{device=\"eth0\"} 1\n");
	assert_int_equal(http_post(f, "/api/v1/whatif", "{}"), 404);
}

static void tells_qdiscs_of_one_device_apart(void **state)
{
	struct fixture *f = *state;
	struct view *view = fixture_view(2);

	for (unsigned int i = 0; i < 2; i++) {
		snprintf(view->instances[i].device, VIEW_NAME_SIZE, "eth0");
		snprintf(view->instances[i].handle, VIEW_NAME_SIZE, "0:");
		snprintf(view->instances[i].parent, VIEW_NAME_SIZE, "8:%u", i + 1);
	}
	view_post(f->board, view);
	assert_int_equal(http_get(f, "/api/v1/instances/eth0"), 400);
	assert_contains(answer_text(f, "error"), "such as \"eth0:0@8:2\"");
	assert_int_equal(http_get(f, "/api/v1/instances/eth0:0@8:2"), 200);
	assert_string_equal(answer_text(f, "parent"), "8:2");
}

static void keeps_names_as_text(void **state)
{
	struct fixture *f = *state;
	struct view *view = fixture_view(1);

	snprintf(view->instances[0].device, VIEW_NAME_SIZE, "e\xff\"<b>'");
	snprintf(view->instances[0].classes[0].name, PWFQ_NAME_SIZE, "a\"} 1\nb");
	view_post(f->board, view);
	assert_int_equal(http_get(f, "/api/v1/instances/e%5Cxff%22%3Cb%3E':1"), 200);
	assert_string_equal(answer_text(f, "device"), "e\\xff\"<b>'");
	assert_string_equal(answer_text(f, "classes.0.name"), "a\"} 1\\x0ab");
	assert_int_equal(http_get(f, "/metrics"), 200);
	assert_contains(f->body, "\npwfq_class_weight{device=\"e\\\\xff\\\"<b>'\",handle=\"1:\","
				 "parent=\"root\",classid=\"1:1\",class=\"a\\\"} 1\\\\x0ab\"} 1\n");
	assert_int_equal(http_post(f, "/api/v1/whatif", "{}"), 200);
	assert_contains(answer_text(f, "tc"), "dev 'e'\"$(printf '\\377')\"'\"<b>'\\''' root");
}

static void has_room_for_the_longest_labels(void **state)
{
	struct fixture *f = *state;
	struct view *view = fixture_view(1);
	struct view_instance *instance = view->instances;

	memset(instance->device, '\\', VIEW_NAME_SIZE - 1);
	memset(instance->handle, '\\', VIEW_NAME_SIZE - 1);
	memset(instance->parent, '\\', VIEW_NAME_SIZE - 1);
	memset(instance->classes->classid, '\\', VIEW_NAME_SIZE - 1);
	memset(instance->classes->name, '\\', PWFQ_NAME_SIZE - 1);
	view_post(f->board, view);
	assert_int_equal(http_get(f, "/metrics"), 200);
	assert_contains(f->body,
			"\\\\x5c\",metric=\"wait_mean\",bound=\"0.0005\",interval=\"60\"} 8\n");
}

static void exports_metrics_in_base_units(void **state)
{
	struct fixture *f = *state;
	struct view *view = fixture_view(2);
	struct view_class *cls = view->instances[0].classes;
	const char *target = "\npwfq_target_violations_total" VOICE
			     ",metric=\"wait_mean\",bound=\"0.0005\",interval=\"60\"} 2\n";

	cls->counters = (struct view_counters){
		.sent_bytes = 1ULL << 52, .wait_count = 9, .wait_sum_s = 0.5, .wait_below[10] = 7
	};
	cls->counters.drops[0] = 3;
	view_post(f->board, view);
	assert_int_equal(http_get(f, "/metrics"), 200);
	assert_contains(
		f->body,
		"\npwfq_link_rate_bytes_per_second{device=\"eth1\",handle=\"1:\",parent=\"root\"} 1000000\n");
	assert_contains(f->body, "\npwfq_class_sent_bytes_total" VOICE "} 4503599627370496\n");
	assert_contains(f->body,
			"\npwfq_class_wait_seconds_bucket" VOICE ",le=\"0.001048576\"} 7\n");
	assert_contains(f->body, "\npwfq_class_wait_seconds_bucket" VOICE ",le=\"+Inf\"} 9\n");
	assert_contains(f->body, "\npwfq_class_wait_seconds_sum" VOICE "} 0.5\n");
	assert_contains(f->body, "\npwfq_class_measured_wait_mean_seconds" VOICE "} 0.00125\n");
	assert_contains(f->body, "\npwfq_class_predicted_wait_mean_seconds" VOICE "} 0.001\n");
	assert_contains(f->body, "\npwfq_class_verdict" VOICE ",verdict=\"differs\"} 1\n");
	assert_contains(f->body, "\npwfq_class_verdict" VOICE ",verdict=\"agrees\"} 0\n");
	assert_contains(f->body, target);
	assert_contains(f->body, "_dropped_packets_total" VOICE ",cause=\"limit\"} 3\n");
	assert_null(strstr(f->body, "pwfq_class_predicted_loss_ratio"));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(escapes_what_is_not_printable_utf8),
		web_test(describes_instances),
		web_test(describes_a_class),
		web_test(follows_the_board),
		web_test(tells_qdiscs_of_one_device_apart),
		web_test(keeps_names_as_text),
		web_test(has_room_for_the_longest_labels),
		web_test(exports_metrics_in_base_units),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
