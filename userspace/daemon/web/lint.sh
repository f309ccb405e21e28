#!/bin/sh
# SPDX-License-Identifier: GPL-2.0-or-later
# Checks the page's scripts against their JSDoc types.
exec tsc --project "$(dirname "$0")"
