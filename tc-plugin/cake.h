/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The words of tc-cake(8) that are not options of pwfq: what each stands for, or what to write. */
#ifndef PWFQ_CAKE_H
#define PWFQ_CAKE_H

#include <stdbool.h>

#define PRESET_KEEPS (-1)

/* A kind of link. Its overhead counts from the IP header, and adds to that of others. */
struct link_preset {
	const char *keyword;
	int overhead;
	int framing; /* TC_PWFQ_FRAMING_*, or PRESET_KEEPS */
	int mpu;     /* or PRESET_KEEPS */
};

/* NULL unless @word is one. */
const struct link_preset *find_link_preset(const char *word);
/* What to write in place of a word that pwfq does not take, or NULL. */
const char *find_cake_advice(const char *word);
/* Whether `overhead` with this framing is more likely meant in cake's sense than in pwfq's. */
bool looks_like_cake_overhead(long overhead, long framing, long mpu);

#endif /* PWFQ_CAKE_H */
