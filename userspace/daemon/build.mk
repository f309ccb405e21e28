# SPDX-License-Identifier: GPL-2.0-or-later

$(BUILD)/tests/userspace/daemon/monitor/solving_test: LIBS += -Wl,--wrap=pwfq_predict

.PHONY: bench-daemon
bench: bench-daemon
bench-daemon: $(BUILD)/benches/userspace/daemon/daemon_bench $(BUILD)/bin/pwfqd ## pwfqd's CPU, memory and false alarms
	@$^
