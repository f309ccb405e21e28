/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef PWFQ_COMMON_ADOPT_H
#define PWFQ_COMMON_ADOPT_H

#include <jansson.h>

/* Parses and frees JSON that the library wrote. NULL gives NULL. */
json_t *json_adopt(char *text);

#endif
