/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A store in a folder of its own, fed with windows whose figures are known, in simulated time. */
#ifndef PWFQ_DAEMON_STORE_TESTING_STORE_H
#define PWFQ_DAEMON_STORE_TESTING_STORE_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "daemon/store/store.h"

#define SHELF_QDISC "eth0:1"
#define SHELF_START_S 1893456000.0
/* Of each class in each window */
#define SHELF_PACKETS 100

struct shelf {
	char folder[256];
	struct store_settings settings;
	struct store *store;
	double now_s, elapsed_s, window_s;
	unsigned int n_qdiscs, n_classes; /* only SHELF_QDISC has more than summaries */
	size_t excerpt_bytes;		  /* 0 offers no windows to the sample */
	uint64_t windows;
	bool disk_full;
	double written_bytes; /* as the system calls count them */
	char log[4096];
};

/* cmocka fixtures. The store is not open yet. Nothing waits for the disk to sync. */
int shelf_setup(void **state);
int shelf_teardown(void **state);
#define shelf_test(test) cmocka_unit_test_setup_teardown(test, shelf_setup, shelf_teardown)

/* Closes the store if it is open, and opens it. */
void shelf_open(struct shelf *shelf);
void shelf_close(struct shelf *shelf);
/* Adds @n windows. Each has a hardness from 0 to 1, and brings a target's record and an event. */
void shelf_run(struct shelf *shelf, unsigned int n);
double shelf_hardness(uint64_t window);
/* The sum of @field over class 1's summaries of the period. */
double shelf_total(struct shelf *shelf, enum summary_field field, double from_s, double until_s);
/* The path of the file @name in its folder, until the next call. */
const char *shelf_path(const struct shelf *shelf, const char *name);
/* Of all the files in its folder. */
double shelf_bytes(const struct shelf *shelf);

#endif
