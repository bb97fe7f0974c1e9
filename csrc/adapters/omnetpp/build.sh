#!/bin/sh
# Builds ./libphcopp.so, which gives OMNeT++ 6 the NED function phasetype().
#
#     sh build.sh [your modules' sources and compiler flags]
#
# Source OMNeT++'s setenv first. Load the result with `load-libs = phcopp` or `opp_run -l phcopp`.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
. "$here/../common.sh"

command -v opp_configfilepath >/dev/null ||
    fail "OMNeT++ is not on the PATH; source the file setenv in its folder"

# Asks for one setting of OMNeT++'s own build, so that the compiler and the folders agree with it.
setting() {
    printf 'include %s\nsetting: ; @echo $(%s)\n' "$(opp_configfilepath)" "$1" |
        make -s -f - MODE=release setting
}

CXX=${CXX:-$(setting CXX)}
compile -std=c++17 -shared -fPIC -DNDEBUG -isystem "$(setting OMNETPP_INCL_DIR)" \
    "$here/cphasetype.cc" "$@" -L"$(setting OMNETPP_LIB_DIR)" -loppsim -o libphcopp.so
