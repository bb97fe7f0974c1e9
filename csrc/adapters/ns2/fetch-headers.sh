#!/bin/sh
# Unpacks the headers of the system's ns2 package, which itself has none, into a new folder.
#
#     sh fetch-headers.sh FOLDER
#
# It asks the archive that offers ns2 for the source package. It needs no root, and changes
# none of apt's settings or lists. It keeps only the headers, and builds nothing.
set -eu
target=${1:?name the folder for the headers}
[ ! -f "$target/tools/ranvar.h" ] || exit 0

fail() {
    echo "fetch-headers.sh: error: $*" >&2
    exit 1
}
[ ! -e "$target" ] || fail "'$target' exists and has no tools/ranvar.h; remove it, or name another"

mkdir -p "$(dirname "$target")"
work=$(mktemp -d "$target.XXXXXX")
work=$(cd "$work" && pwd)
trap 'rm -rf "$work"' EXIT
trap 'exit 130' INT TERM
mkdir -p "$work/lists/partial" "$work/headers"
# Started by root, apt downloads as its own user.
[ "$(id -u)" != 0 ] || chown _apt "$work"

# "ns2 | version | URI suite/component architecture Packages" becomes a deb-src entry.
apt-cache madison ns2 2>/dev/null |
    sed -n 's,.*| *\([^ ]*\) \([^ ]*\)/\([^ /]*\) [^ ]* Packages$,deb-src \1 \2 \3,p' |
    head -n 1 >"$work/sources.list"
[ -s "$work/sources.list" ] ||
    fail "apt knows no package ns2; run 'apt-get update', or set NS2_SOURCE to a tree of ns-2.35"

private_apt() {
    (cd "$work" && apt-get -qq -o Dir::Etc::SourceList="$work/sources.list" \
        -o Dir::Etc::SourceParts=/dev/null -o Dir::State::Lists="$work/lists" \
        -o Dir::Cache="$work" "$@")
}
private_apt update
private_apt source --tar-only ns2
tar -xf "$work"/ns2_*.orig.tar.* -C "$work/headers" --strip-components=1 --no-same-owner \
    --wildcards '*.h'
mv "$work/headers" "$target"
