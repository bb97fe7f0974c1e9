#!/bin/sh
# Builds ./libphcopp.so and ./libphcopp_dbg.so, which give release and debug runs of OMNeT++ 6 the
# NED function phasetype() and the module phc.WorkloadSource. The ending is .dylib on macOS, and .dll
# on Windows.
#
#     sh build.sh [your modules' sources and compiler flags]
#
# Source OMNeT++'s setenv first. Load the result with `load-libs = phcopp` or `opp_run -l phcopp`.
# MODE=release or MODE=debug builds only one. For a project with a makefile, use `phc embed omnetpp`.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
. "$here/../common.sh"

command -v opp_configfilepath >/dev/null ||
    fail "OMNeT++ is not on the PATH; source the file setenv in its folder"

# Asks for one setting of OMNeT++'s own build, so that the compiler and the folders agree with it.
setting() {
    printf 'include %s\nsetting: ; @echo $(%s)\n' "$(opp_configfilepath)" "$1" |
        make -s -f - MODE="$mode" setting
}

modes=${MODE-}
if [ -z "$modes" ]; then
    if command -v opp_run_release >/dev/null; then modes=release; fi
    if command -v opp_run_dbg >/dev/null; then modes="$modes debug"; fi
fi
for mode in ${modes:-release}; do
    case $mode in
    release) flags=-DNDEBUG ;;
    debug) flags="-O0 -g" ;;
    *) fail "MODE is '$mode'; it must be release or debug" ;;
    esac
    CXX=${CXX:-$(setting CXX)}
    compile -std=c++17 -shared -fPIC $flags $(setting IMPORT_DEFINES) \
        -isystem "$(setting OMNETPP_INCL_DIR)" "$here/cphasetype.cc" "$here/workloadsource.cc" "$@" \
        -L"$(setting OMNETPP_LIB_DIR)" $(setting KERNEL_LIBS) \
        -o "libphcopp$(setting D)$(setting SHARED_LIB_SUFFIX)"
done
