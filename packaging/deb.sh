#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Builds the Debian packages from a copy of the tree, so that the checkout stays as it is.
set -euo pipefail
cd "$(dirname "$0")/.."

out=${BUILD:-build}/deb
source=$out/pwfq-$(<VERSION)

rm -rf "$out"
mkdir -p "$source"
tar -c --exclude=./.git --exclude=./build --exclude="./${BUILD:-build}" . | tar -x -C "$source"
(cd "$source" && env -u MAKEFLAGS -u MAKELEVEL -u BUILD dpkg-buildpackage -b -us -uc)
rm -rf "$source"
lintian --allow-root --fail-on error,warning "$out"/*.changes
ls "$out"/*.deb
