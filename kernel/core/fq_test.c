// SPDX-License-Identifier: GPL-2.0-or-later
/* Flow queues against the bounds of deficit round robin, and against a search of every flow. */
#include "fq.h"
#include "testing.h"

#define QUANTUM 300
#define FRAME 1514

struct packet {
	struct packet *next;
	uint32_t key, len, number;
};

static struct pwfq_fq *new_fq(uint32_t flows, bool by_host)
{
	struct pwfq_fq *fq = calloc(1, pwfq_fq_bytes(flows, by_host));

	assert_non_null(fq);
	pwfq_fq_init(fq, flows, by_host, QUANTUM);
	return fq;
}

static void offer(struct pwfq_fq *fq, uint32_t key, uint32_t host, uint32_t len)
{
	static uint32_t number;
	struct pwfq_fq_flow *flow = pwfq_fq_find(fq, key);
	struct packet *packet = malloc(sizeof(*packet));

	assert_non_null(packet);
	*packet = (struct packet){ .key = key, .len = len, .number = ++number };
	if (flow->qlen)
		((struct packet *)flow->tail)->next = packet;
	else
		flow->head = packet;
	flow->tail = packet;
	pwfq_fq_add(fq, flow, host, len);
}

static struct packet take(struct pwfq_fq *fq, struct pwfq_fq_flow *flow)
{
	struct packet packet = *(struct packet *)flow->head;

	free(flow->head);
	flow->head = packet.next;
	pwfq_fq_remove(fq, flow, packet.len);
	return packet;
}

static struct packet serve(struct pwfq_fq *fq)
{
	struct pwfq_fq_flow *flow = pwfq_fq_pick(fq);
	struct packet packet = take(fq, flow);

	pwfq_fq_sent(fq, flow, packet.len);
	return packet;
}

static void drain_and_free(struct pwfq_fq *fq)
{
	while (fq->qlen)
		serve(fq);
	expect(!fq->active_flows && pwfq_round_empty(&fq->sparse) && pwfq_round_empty(&fq->round));
	free(fq);
}

static void backlog(struct pwfq_fq *fq, uint32_t first_key, uint32_t flows, uint32_t host)
{
	for (uint32_t i = 0; i < 3 * flows; i++)
		offer(fq, first_key + i % flows, host, FRAME);
}

static void fair_trial(void)
{
	struct pwfq_fq *fq = new_fq(PWFQ_FQ_FLOWS, false);
	uint32_t flows = between(2, PWFQ_FQ_CROWD_FLOWS - 1), longest[PWFQ_FQ_CROWD_FLOWS];
	int64_t sent[PWFQ_FQ_CROWD_FLOWS] = { 0 };

	for (uint32_t i = 0; i < 2 * flows; i++)
		offer(fq, i % flows * PWFQ_FQ_FLOWS, 0, longest[i % flows] = between(64, FRAME));
	for (int i = 0; i < 5000; i++) {
		struct packet packet = serve(fq);
		uint32_t flow = packet.key / PWFQ_FQ_FLOWS;

		sent[flow] += packet.len;
		expect(llabs(sent[flow] - sent[0]) <= FRAME + 2 * QUANTUM);
		offer(fq, packet.key, 0, between(64, longest[flow]));
	}
	expect(fq->active_flows == flows && !fq->collisions);
	drain_and_free(fq);
}

/* The keys all fall in one bucket, which makes no difference. */
static void test_backlogged_flows_get_equal_bytes(void **state)
{
	(void)state;
	run_seeds(20, fair_trial);
}

/* Beside @others old flows, returns their turns while a new one sends 90 frames, then 90 more. */
static void turns_beside_a_new_flow(uint32_t others, int turns[2])
{
	struct pwfq_fq *fq = new_fq(PWFQ_FQ_FLOWS, false);

	backlog(fq, 0, others, 0);
	for (uint32_t i = 0; i < 2 * PWFQ_FQ_YOUNG_PACKETS * others; i++)
		offer(fq, serve(fq).key, 0, FRAME);
	backlog(fq, others, 1, 0);
	turns[0] = turns[1] = 0;
	for (int sent = 0; sent < 200;) {
		uint32_t key = serve(fq).key;

		sent += key == others;
		if (!key && (sent <= 90 || sent > 110))
			turns[sent > 110]++;
		offer(fq, key, 0, FRAME);
	}
	drain_and_free(fq);
}

static void test_in_a_crowd_a_young_flow_gets_half_as_much_again(void **state)
{
	int turns[2];

	(void)state;
	turns_beside_a_new_flow(32, turns);
	assert_in_range(turns[0], 59, 61);
	assert_in_range(turns[1], 88, 91);
	turns_beside_a_new_flow(8, turns);
	assert_in_range(turns[0], 88, 91);
}

static void test_a_sparse_flow_goes_first(void **state)
{
	(void)state;
	for (int by_host = 0; by_host <= 1; by_host++) {
		struct pwfq_fq *fq = new_fq(PWFQ_FQ_FLOWS, by_host);

		backlog(fq, 0, 16, 1);
		backlog(fq, 16, 16, 2);
		for (int i = 1; i < 2000; i++) {
			struct packet packet = serve(fq);

			offer(fq, packet.key, 1 + packet.key / 16, FRAME);
			if (i > 200 && i % 20 == 0) {
				offer(fq, 99, 1, 98);
				assert_int_equal(serve(fq).key, 99);
			}
		}
		drain_and_free(fq);
	}
}

static void test_pausing_gains_a_flow_nothing(void **state)
{
	static const uint32_t sizes[] = { 64, QUANTUM - 1, FRAME };

	(void)state;
	for (size_t s = 0; s < COUNT_OF(sizes); s++) {
		struct pwfq_fq *fq = new_fq(PWFQ_FQ_FLOWS, false);
		uint64_t sent[5] = { 0 };

		backlog(fq, 0, 4, 0);
		offer(fq, 4, 0, sizes[s]);
		for (int i = 0; i < 20000; i++) {
			struct packet packet = serve(fq);

			sent[packet.key] += packet.len;
			offer(fq, packet.key, 0, packet.len);
		}
		assert_in_range(sent[4], sent[0] * 99 / 100, sent[0] * 101 / 100);
		drain_and_free(fq);
	}
}

/* Host 1 has one flow. Host 2 has 16, which either last or are a new flow for every packet. */
static void test_hosts_share_equally_however_many_flows(void **state)
{
	(void)state;
	for (int churn = 0; churn <= 1; churn++) {
		struct pwfq_fq *fq = new_fq(PWFQ_FQ_FLOWS, true);
		uint64_t sent[2] = { 0 };

		backlog(fq, 0, 1, 1);
		backlog(fq, 1, 16, 2);
		for (uint32_t i = 0; i < 20000; i++) {
			struct packet packet = serve(fq);

			sent[!!packet.key] += packet.len;
			offer(fq, packet.key && churn ? 100 + i : packet.key, 1 + !!packet.key,
			      packet.key ? 200 : FRAME);
		}
		assert_in_range(sent[1], sent[0] * 98 / 100, sent[0] * 102 / 100);
		drain_and_free(fq);
	}
}

static void test_keys_collide_only_when_every_queue_is_busy(void **state)
{
	struct pwfq_fq *fq = new_fq(PWFQ_FQ_FLOWS, true);

	(void)state;
	for (uint32_t i = 0; i < 3 * PWFQ_FQ_FLOWS; i++) {
		while (i % PWFQ_FQ_FLOWS == 0 && fq->qlen)
			serve(fq);
		offer(fq, i * 2654435761U, i, 100);
	}
	assert_int_equal(fq->active_flows, PWFQ_FQ_FLOWS);
	assert_int_equal(fq->collisions, 0);
	offer(fq, 1, 1, 100);
	assert_int_equal(fq->collisions, 1);
	drain_and_free(fq);
}

static uint64_t most_bytes(const struct pwfq_fq *fq)
{
	uint64_t most = 0;

	for (uint32_t i = 0; i < fq->flows.size; i++)
		most = pwfq_max64(most,
				  ((struct pwfq_fq_flow *)pwfq_directory_at(&fq->flows, i))->bytes);
	return most;
}

/* A small table under many keys, so that slots are shared and reused all the time. */
static void crowded_trial(void)
{
	struct pwfq_fq *fq = new_fq(1U << between(0, 4), between(0, 1));
	uint32_t keys = between(1, 64), limit = between(1, 60), latest[64] = { 0 };

	for (int i = 0; i < 4000; i++) {
		uint32_t key = between(0, between(0, keys - 1)), len = between(1, 3000);

		if (fq->qlen && between(0, 99) < (i & 512 ? 60 : 30)) {
			struct packet packet = serve(fq);

			expect(packet.number > latest[packet.key]);
			latest[packet.key] = packet.number;
			continue;
		}
		if (fq->qlen == limit) {
			const struct pwfq_fq_flow *own = pwfq_fq_find(fq, key);
			struct pwfq_fq_flow *loser = pwfq_fq_loser(fq, own, len);
			uint64_t bytes = loser ? loser->bytes : own->bytes + len;

			expect(limit == 1 ? !loser : 16 * bytes >= 15 * most_bytes(fq));
			if (!loser)
				continue;
			expect(loser != own && bytes > own->bytes + len);
			take(fq, loser);
		}
		offer(fq, key, key % 5, len);
	}
	drain_and_free(fq);
}

static void test_the_longest_loses_and_no_flow_is_reordered(void **state)
{
	(void)state;
	run_seeds(200, crowded_trial);
}

static void test_a_huge_packet_leaves_a_bounded_debt(void **state)
{
	struct pwfq_fq *fq = new_fq(PWFQ_FQ_FLOWS, false);
	int others = 0;

	(void)state;
	offer(fq, 1, 0, PWFQ_CORE_MAX_LEN);
	offer(fq, 1, 0, 100);
	offer(fq, 2, 0, QUANTUM);
	assert_int_equal(serve(fq).key, 1);
	for (; serve(fq).key == 2; others++)
		offer(fq, 2, 0, QUANTUM);
	assert_in_range(others, PWFQ_FQ_MAX_DEBT_QUANTA - 1, PWFQ_FQ_MAX_DEBT_QUANTA + 2);
	drain_and_free(fq);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(test_backlogged_flows_get_equal_bytes),
		cmocka_unit_test(test_in_a_crowd_a_young_flow_gets_half_as_much_again),
		cmocka_unit_test(test_a_sparse_flow_goes_first),
		cmocka_unit_test(test_pausing_gains_a_flow_nothing),
		cmocka_unit_test(test_hosts_share_equally_however_many_flows),
		cmocka_unit_test(test_keys_collide_only_when_every_queue_is_busy),
		cmocka_unit_test(test_the_longest_loses_and_no_flow_is_reordered),
		cmocka_unit_test(test_a_huge_packet_leaves_a_bounded_debt),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
