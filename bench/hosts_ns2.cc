// Two Tcl commands for bench/hosts.py. Both call a RandomVariable as ns-2's C++ code does.
#include <ctime>

#include <tools/ranvar.h>

static RandomVariable *variable(const char *name) {
    return static_cast<RandomVariable *>(TclObject::lookup(name));
}

// nanoseconds variable count: the processor time of one value().
static int nanoseconds(ClientData, Tcl_Interp *interp, int, const char **argv) {
    RandomVariable *timed = variable(argv[1]);
    const int count = atoi(argv[2]);
    std::clock_t start = std::clock();
    for (int i = 0; i < count; i++)
        timed->value();
    Tcl_SetObjResult(interp,
                     Tcl_NewDoubleObj(1e9 * (std::clock() - start) / CLOCKS_PER_SEC / count));
    return TCL_OK;
}

// uniforms variable count: how far a value() moves the default generator, on average.
static int uniforms(ClientData, Tcl_Interp *interp, int, const char **argv) {
    RandomVariable *counted = variable(argv[1]);
    const int count = atoi(argv[2]);
    RNG *rng = RNG::defaultrng();
    rng->reset_start_substream();
    for (int i = 0; i < count; i++)
        counted->value();
    const double next = rng->uniform_double();
    rng->reset_start_substream();
    double used = 0;
    while (rng->uniform_double() != next)
        used++;
    Tcl_SetObjResult(interp, Tcl_NewDoubleObj(used / count));
    return TCL_OK;
}

extern "C" int Phcns_Init(Tcl_Interp *interp);

// Tcl loads a file for one package only, so this one starts the adapter too.
extern "C" int Bench_Init(Tcl_Interp *interp) {
    Tcl_CreateCommand(interp, "nanoseconds", nanoseconds, nullptr, nullptr);
    Tcl_CreateCommand(interp, "uniforms", uniforms, nullptr, nullptr);
    return Phcns_Init(interp);
}
