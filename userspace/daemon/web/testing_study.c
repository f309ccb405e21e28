// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>
#include <string.h>

#include "daemon/web/testing_study.h"

const struct fixture *watch_ask(struct watch *watch, enum study_kind kind, const char *body)
{
	static struct fixture answer;
	char *text = strdup(body);
	struct reply reply;
	struct study *study;

	for (char *quote = text; (quote = strchr(quote, '\''));)
		*quote = '"';
	study = study_new(kind, watch->board, watch->store, text, strlen(text), &reply);
	free(text);
	if (study) {
		study_answer(&study->task);
		reply = study->reply;
		study->reply.body = NULL;
		study_free(study);
	}
	free(answer.text);
	json_decref(answer.json);
	answer.text = strndup(reply.body, reply.length);
	answer.json = json_loads(answer.text, 0, NULL);
	free(reply.body);
	if (reply.status != MHD_HTTP_OK)
		fail_msg("%s", answer.text);
	return &answer;
}
