/* SPDX-License-Identifier: GPL-2.0-or-later */
/* From a packet's headers to the trace: it is picked or not, split, counted once, and tagged. */
#ifndef PWFQ_TRACE_INTAKE_H
#define PWFQ_TRACE_INTAKE_H

#include "trace/headers.h"
#include "trace/reader.h"

enum pwfq_status pwfq_intake_add(struct pwfq_reader *reader, const struct pwfq_headers *headers);
/* Warns of what was mended, and fills @capture but for its trace. */
enum pwfq_status pwfq_intake_finish(struct pwfq_reader *reader, struct pwfq_capture *capture);
void pwfq_intake_free(struct pwfq_intake *intake);

#endif
