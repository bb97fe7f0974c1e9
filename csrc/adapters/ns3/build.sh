#!/bin/sh
# Builds a simulation, with the adapter, against an installed ns-3: sim.cc becomes ./sim.
#
#     sh build.sh [sim.cc [more sources and compiler flags]]
#
# Without an argument it builds the example. NS3_MODULES names the modules to link; the
# traffic source PhcWorkloadApplication comes with "network internet".
# For an ns-3 that is a source tree, use `phc embed ns3` instead.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
. "$here/../common.sh"

[ $# -gt 0 ] || set -- "$here/on-off.cc"
case $1 in
*.cc | *.cpp | *.cxx) program=$(basename "${1%.*}") ;;
*) fail "the first argument is '$1'; it must be the simulation's .cc file" ;;
esac

packages=
for module in ${NS3_MODULES:-core network internet point-to-point applications}; do
    pkg-config --exists "ns3-$module" ||
        fail "pkg-config finds no ns3-$module; install libns3-dev, or set PKG_CONFIG_PATH;" \
            "for a source tree, use: phc embed ns3 TREE"
    packages="$packages ns3-$module"
done
# Debian's flags hold a stray "\;", and name by path libraries that only ns-3 itself needs.
flags=$(pkg-config --cflags --libs-only-L --libs-only-l $packages | tr -d '\\;')

# The standard that each release is built with. A version with no number is the development tree.
# c++2b is C++23, by the name that older compilers know too.
version=$(pkg-config --modversion ns3-core)
case ${version#3[.-]} in
[0-3][0-9] | [0-3][0-9][!0-9]* | 40 | 40[!0-9]*) standard=c++17 ;;
4[1-5] | 4[1-5][!0-9]*) standard=c++20 ;;
*) standard=c++2b ;;
esac

case "$packages " in
*" ns3-internet "*) set -- "$@" "$here/phc-workload-application.cc" ;;
esac

# A module that is used only through the name of a type must stay linked. Apple's linker keeps
# every library, and refuses this flag.
[ "$(uname)" = Darwin ] || flags="-Wl,--no-as-needed $flags"
compile -std=$standard "$here/phase-type-random-variable.cc" "$@" $flags \
    -Wl,-rpath,"$(pkg-config --variable=libdir ns3-core | tr -d '"')" -o "$program"
