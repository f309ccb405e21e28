# SPDX-License-Identifier: GPL-2.0-or-later

.PHONY: test-live
test-live: all ## test pwfqd's predictions and verdicts on the module, at length
	@BUILD=$(BUILD) selftests/live/run.sh --long
