# Shared by the build.sh of each adapter, which sets $here to its own folder first.

fail() {
    echo "build.sh: error: $*" >&2
    exit 1
}

# Runs the C++ compiler, with a static libphc, so that the result needs no phc at run time.
# An installed package has the library beside this folder; a clone builds it in ./phc-build.
compile() {
    root=$here/../..
    archive=$root/lib/libphc.a
    if [ ! -f "$archive" ]; then
        command -v cmake >/dev/null || fail "building from a clone needs CMake; install it"
        cmake -S "$root" -B phc-build >/dev/null
        cmake --build phc-build --target phc_static >/dev/null
        archive=phc-build/libphc.a
    fi
    # CXX and CXXFLAGS may hold several words.
    ${CXX:-c++} -O2 -I"$here" -I"$here/.." -I"$root/include" "$@" ${CXXFLAGS-} "$archive" -lm
}
