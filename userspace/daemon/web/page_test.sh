#!/bin/sh
# SPDX-License-Identifier: GPL-2.0-or-later
# The dashboard in headless Chromium. CHROMIUM names the browser if it is not `chromium` on PATH.
here=$(dirname "$0")
exec "$here/offline.sh" node --test-reporter=tap "$here/page_test.js"
