# SPDX-License-Identifier: GPL-2.0-or-later
# Installation. install.sh says what goes where; the Debian packages use it too.

PREFIX ?= /usr/local
INSTALL_FILES = BUILD='$(BUILD)' DESTDIR='$(DESTDIR)' PREFIX='$(PREFIX)' packaging/install.sh

.PHONY: router install install-router install-module uninstall deb test-deb test-cross
router: $(BUILD)/tc/q_pwfq.so $(BUILD)/bin/pwfq-collect ## build only the plugin and pwfq-collect

install: all ## install everything (DESTDIR, PREFIX); DKMS builds the module if it is there
	@$(INSTALL_FILES) install plugin collect tools library headers dkms

install-router: router ## install only the plugin and pwfq-collect
	@$(INSTALL_FILES) install plugin collect

install-module: module ## install the module for one kernel (KVER), without DKMS
	@$(INSTALL_FILES) install module

uninstall: ## remove what the install targets put in place
	@$(INSTALL_FILES) uninstall dkms module plugin collect tools library headers

deb: ## build the Debian packages into build/deb, and check them with lintian
	@scripts/packages.sh build deb
	@BUILD='$(BUILD)' packaging/deb.sh

test-deb: deb ## install, use and purge those packages on a new Debian system in the VM
	@scripts/packages.sh vm deb-test
	@BUILD='$(BUILD)' packaging/deb-test/run.sh

test-cross: ## cross-compile the module, plugin and pwfq-collect for 32-bit ARM
	@scripts/packages.sh cross
	@BUILD='$(BUILD)' packaging/cross.sh
