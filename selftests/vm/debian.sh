# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
# Unpacks Debian's packages into folders, for any release and architecture. Nothing is installed,
# and no script of a package runs.

apt_options=(-o "APT::Sandbox::User=$(id -un)")

# Prints the address of the Debian archive that this machine uses.
debian_mirror()
{
	# shellcheck disable=SC2016 # a field of apt's, not a variable
	apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sed -n 1p | grep .
}

# use_debian ARCHITECTURE SUITE..: from now on, packages come from there. apt's lists go in ./apt.
use_debian()
{
	local mirror suite

	mirror=$(debian_mirror) || { echo "apt knows no Debian archive; run apt-get update" >&2; return 1; }
	mkdir -p apt/{lists/partial,archives/partial,none}
	for suite in "${@:2}"; do
		echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $suite main"
	done >apt/sources.list
	apt_options+=(-o "APT::Architecture=$1" -o "APT::Architectures=$1" -o Debug::NoLocking=true
		      -o "Dir::Etc::SourceList=$PWD/apt/sources.list" -o "Dir::Etc::SourceParts=$PWD/apt/none"
		      -o "Dir::State::Lists=$PWD/apt/lists" -o Dir::State::status=/dev/null
		      -o "Dir::Cache=$PWD/apt" -o "Dir::Cache::Archives=$PWD/apt/archives")
	apt_get update
}

apt_get()
{
	apt-get -qq "${apt_options[@]}" "$@" >&2
}

apt_cache()
{
	apt-cache "${apt_options[@]}" "$@"
}

# needs PACKAGE REGEX: those of the package's own dependencies whose names match
needs()
{
	apt_cache depends "$1" | awk -v names="$2" '$1 == "Depends:" && $2 ~ names { print $2 }'
}

# unpack FOLDER PACKAGE..
unpack()
{
	local package

	apt_get download "${@:2}" || { echo "cannot download ${*:2}; run apt-get update" >&2; return 1; }
	mkdir -p "$1"
	for package in *.deb; do
		dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C "$1"
		rm "$package"
	done
}

# unpack_system FOLDER PACKAGE..: with all that they depend on. It needs use_debian.
unpack_system()
{
	local folder names

	for folder in bin sbin lib lib64; do
		mkdir -p "$1/usr/$folder"
		ln -sfn "usr/$folder" "$1/$folder"
	done
	mapfile -t names < <(apt-get "${apt_options[@]}" install -s --no-install-recommends "${@:2}" |
		awk '$1 == "Inst" { print $2 }')
	unpack "$1" "${names[@]}"
}
