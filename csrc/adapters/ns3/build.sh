#!/bin/sh
# Builds a simulation, with the adapter, against an installed ns-3: sim.cc becomes ./sim.
#
#     sh build.sh [sim.cc [more sources and compiler flags]]
#
# Without an argument it builds the example. NS3_MODULES names the modules to link.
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
        fail "pkg-config finds no ns3-$module; install libns3-dev, or set PKG_CONFIG_PATH"
    packages="$packages ns3-$module"
done
# Debian's flags hold a stray "\;", and name by path libraries that only ns-3 itself needs.
flags=$(pkg-config --cflags --libs-only-L --libs-only-l $packages | tr -d '\\;')

# The headers of ns-3 need C++20 from release 3.41 on.
standard=c++17
if pkg-config --atleast-version=3.41 ns3-core; then standard=c++20; fi

# A module that is used only through the name of a type must stay linked.
compile -std=$standard "$here/phase-type-random-variable.cc" "$@" -Wl,--no-as-needed $flags \
    -Wl,-rpath,"$(pkg-config --variable=libdir ns3-core | tr -d '"')" -o "$program"
