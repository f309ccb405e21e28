// SPDX-License-Identifier: GPL-2.0-or-later
#include <math.h>

#include "text/words.h"
#include "trace/clock.h"

#define DAY_S 86400
/* No stamp in seconds is this large before the year 5000; one in milliseconds is. */
#define MAX_EPOCH_S 1e11

enum pwfq_status pwfq_clock_read(struct pwfq_reader *reader, struct pwfq_clock *clock,
				 struct pwfq_field field, unsigned int line, double *time_s)
{
	double unit_s = reader->options.unit_s;
	const char *fault = NULL;
	struct pwfq_decimal time;

	if (!pwfq_field_time(field, &time))
		fault = "is not a time";
	else if (unit_s == 0 && !time.is_clock && fabs((double)time.whole) > MAX_EPOCH_S)
		fault = "is too large for seconds; say unit=ms, us or ns";
	else if (clock->n && time.is_clock != clock->first.is_clock)
		fault = "is not written like the first time";
	if (fault)
		return pwfq_fail(reader->ctx, PWFQ_INVALID, "%s:%u: \"%s\" %s", reader->name, line,
				 PWFQ_SHOWN_FIELD(field), fault);
	if (unit_s == 0 || time.is_clock)
		unit_s = 1;
	if (!clock->n++) {
		clock->first = time;
		reader->first_s = (time.whole + time.fraction) * unit_s;
	} else if (time.is_clock && !time.has_date &&
		   time.whole < clock->previous.whole - DAY_S / 2) {
		clock->days++;
	}
	clock->has_fractions |= time.fraction != 0;
	clock->previous = time;
	*time_s = (time.whole - clock->first.whole + DAY_S * clock->days +
		   (time.fraction - clock->first.fraction)) *
		  unit_s;
	return PWFQ_OK;
}
