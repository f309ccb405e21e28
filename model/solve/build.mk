# SPDX-License-Identifier: GPL-2.0-or-later

.PHONY: bench-papers
bench: bench-papers
bench-papers: $(BUILD)/benches/model/solve/papers_bench ## time the papers' solvers
	$<
