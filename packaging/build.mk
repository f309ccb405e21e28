# SPDX-License-Identifier: GPL-2.0-or-later
# Installation. install.sh says what goes where; the Debian packages use it too.

PREFIX ?= /usr/local
INSTALL_FILES = BUILD='$(BUILD)' DESTDIR='$(DESTDIR)' PREFIX='$(PREFIX)' packaging/install.sh

.PHONY: router install install-router install-module uninstall deb test-deb
router: $(BUILD)/tc/q_pwfq.so $(BUILD)/bin/pwfq-collect ## build only the plugin, pwfq-setup and pwfq-collect

install: all ## install everything (DESTDIR, PREFIX); DKMS builds the module if it is there
	@$(INSTALL_FILES) install plugin setup collect tools library headers dkms

install-router: router ## install only those
	@$(INSTALL_FILES) install plugin setup collect

install-module: module ## install the module for one kernel (KVER), without DKMS
	@$(INSTALL_FILES) install module

uninstall: ## remove what the install targets put in place
	@$(INSTALL_FILES) uninstall dkms module plugin setup collect tools library headers

deb: ## build the Debian packages into build/deb, and check them with lintian
	@scripts/packages.sh build deb
	@BUILD='$(BUILD)' packaging/deb.sh

test-deb: deb ## upgrade to those packages, reboot and purge them, on a Debian system in a VM
	@scripts/packages.sh vm deb-test
	@BUILD='$(BUILD)' packaging/deb-test/run.sh
