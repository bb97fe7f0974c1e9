#!/bin/sh
# Builds ./libphcns.so, which gives the stock ns binary RandomVariable/PhaseType and
# Application/Traffic/Workload.
#
#     sh build.sh [more sources and compiler flags]
#
# NS2_SOURCE names the source tree that your ns was built from. Without it, the headers of the
# ns2 package of Debian or Ubuntu are fetched into ./ns2-headers.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
. "$here/../common.sh"

if [ -z "${NS2_SOURCE-}" ]; then
    NS2_SOURCE=ns2-headers
    sh "$here/fetch-headers.sh" "$NS2_SOURCE"
fi
[ -f "$NS2_SOURCE/tools/ranvar.h" ] ||
    fail "NS2_SOURCE is '$NS2_SOURCE', which has no tools/ranvar.h; name the folder ns-2.35"

# An ns-allinone tree has Tcl, OTcl and TclCL beside ns. Otherwise the system's serve.
for folder in "$NS2_SOURCE"/../tclcl-* "$NS2_SOURCE"/../otcl-* "$NS2_SOURCE"/../tcl8*/generic \
    /usr/include/tclcl /usr/include/tcl; do
    [ ! -d "$folder" ] || set -- "$@" -isystem "$folder"
done
# ns-2's headers name each other without their folders.
for folder in apps common mobile; do
    set -- "$@" -isystem "$NS2_SOURCE/$folder"
done

compile -std=c++11 -shared -fPIC -DUSE_INTERP_RESULT -isystem "$NS2_SOURCE" \
    -idirafter "$here/unconfigured" "$here/phase-type.cc" "$here/workload.cc" "$@" -o libphcns.so
