#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
exec selftests/vm/run selftests/plan/line.sh
