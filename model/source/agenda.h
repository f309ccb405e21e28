/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A binary heap of future events, earliest first, whose room is fixed. */
#ifndef PWFQ_SOURCE_AGENDA_H
#define PWFQ_SOURCE_AGENDA_H

#include <stddef.h>

struct pwfq_agenda_entry {
	double time_s;
	size_t tag;
};

struct pwfq_agenda {
	struct pwfq_agenda_entry *events;
	size_t n, room;
};

/* Does nothing when it is full. */
static inline void pwfq_agenda_push(struct pwfq_agenda *agenda, double time_s, size_t tag)
{
	size_t at = agenda->n;

	if (at == agenda->room)
		return;
	for (agenda->n++; at && agenda->events[(at - 1) / 2].time_s > time_s; at = (at - 1) / 2)
		agenda->events[at] = agenda->events[(at - 1) / 2];
	agenda->events[at] = (struct pwfq_agenda_entry){ time_s, tag };
}

/* Replaces the earliest event. */
static inline void pwfq_agenda_replace(struct pwfq_agenda *agenda, double time_s, size_t tag)
{
	struct pwfq_agenda_entry *events = agenda->events;
	size_t at = 0;

	for (size_t child = 1; child < agenda->n; at = child, child = 2 * at + 1) {
		child += child + 1 < agenda->n && events[child + 1].time_s < events[child].time_s;
		if (events[child].time_s >= time_s)
			break;
		events[at] = events[child];
	}
	events[at] = (struct pwfq_agenda_entry){ time_s, tag };
}

static inline void pwfq_agenda_pop(struct pwfq_agenda *agenda)
{
	agenda->n--;
	pwfq_agenda_replace(agenda, agenda->events[agenda->n].time_s,
			    agenda->events[agenda->n].tag);
}

#endif
