/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the checks of pwfq doctor share. They only look: nothing is loaded or changed. */
#ifndef PWFQ_CLI_DOCTOR_DOCTOR_H
#define PWFQ_CLI_DOCTOR_DOCTOR_H

#include <stdbool.h>

#include <jansson.h>

enum health {
	HEALTH_OK,
	HEALTH_WARNING,
	HEALTH_PROBLEM
};

struct doctor {
	const char *root;  /* put before every path of the system; "" for this one */
	const char *check; /* the name of the one that is running */
	json_t *findings;
	enum health worst;
};

/* Records what the running check found. @remedy is NULL where nothing is wrong. */
void doctor_finds(struct doctor *doctor, enum health health, const char *remedy, const char *format,
		  ...) __attribute__((format(printf, 4, 5)));

void check_module(struct doctor *doctor);
void check_signature(struct doctor *doctor);
void check_plugin(struct doctor *doctor);
void check_permission(struct doctor *doctor);
void check_qdiscs(struct doctor *doctor);

#endif
