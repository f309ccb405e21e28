// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>

#include "common/adopt.h"

json_t *json_adopt(char *text)
{
	json_t *json = text ? json_loads(text, 0, NULL) : NULL;

	free(text);
	return json;
}
