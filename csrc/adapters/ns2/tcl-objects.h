// What the adapter's Tcl classes have in common.
#ifndef PHC_NS2_TCL_OBJECTS_H
#define PHC_NS2_TCL_OBJECTS_H

#include <phc-shared.h>

#include <tools/rng.h>

namespace phc_ns2 {

inline double uniform(void *rng) { return static_cast<RNG *>(rng)->uniform_double(); }

// ns-2's own use-rng would take any object for a generator, or keep a null pointer.
inline RNG *rng_named(const char *name) {
    RNG *rng = dynamic_cast<RNG *>(TclObject::lookup(name));
    if (!rng)
        throw std::invalid_argument(std::string("no such RNG ") + name);
    return rng;
}

inline int tcl_error(const char *owner, const std::exception &error) {
    Tcl::instance().result(Tcl_ObjPrintf("%s: %s", owner, error.what()));
    return TCL_ERROR;
}

// ns binds the classes that it knows at start-up, long before this library is loaded.
template <class Object> class LateClass : public TclClass {
  public:
    // `script` gives the class its defaults and its methods.
    static int install(Tcl_Interp *interp, const char *name, const char *script) {
        static LateClass *const registered = new LateClass(name);
        registered->bind();
        return Tcl_Eval(interp, script);
    }

  private:
    explicit LateClass(const char *name) : TclClass(name) {}
    TclObject *create(int, const char *const *) override { return new Object; }
};

int install_workload(Tcl_Interp *interp);

} // namespace phc_ns2

#endif
