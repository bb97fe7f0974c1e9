// RandomVariable/PhaseType for ns-2.
//
//     load ./libphcns.so
//     set rv [new RandomVariable/PhaseType ?file? ?method?]
//     $rv load file ?method?      reads a text model file
//     $rv parse text ?method?     reads the same format from a string
//     $rv set scale_ 0.001        multiplies every variate
//     $rv set own_generator_ 1    takes one key from the RNG, and draws on phc's faster generator
//     $rv use-rng $rng; $rv value; $rv avg; $rv cdf x; $rv method
//
// The file may hold any kind of model. A process gives successive gaps, from the variable's own
// phase.
#include "tcl-objects.h"

#include <tools/ranvar.h>

using namespace phc_ns2;

namespace {

const char *const NAME = "RandomVariable/PhaseType";

class PhaseTypeRandomVariable : public RandomVariable {
  public:
    PhaseTypeRandomVariable() {
        bind("scale_", &scale_);
        bind_bool("own_generator_", &own_generator_);
    }

    // C++ callers, such as an error model, have no way to take an error.
    double value() override {
        stop_unless_ready();
        if (!own_generator_)
            return scale_ * model_->draw(uniform, rng_);
        return scale_ * (keyed_ ? *keyed_ : new_keyed()).draw(uniform, rng_);
    }
    double avg() override {
        stop_unless_ready();
        return scale_ * model_->mean();
    }

    int command(int argc, const char *const *argv) override {
        try {
            return argc > 1 && run(argv[1], argc - 2, argv + 2)
                       ? TCL_OK
                       : RandomVariable::command(argc, argv);
        } catch (const std::exception &error) {
            return tcl_error(NAME, error);
        }
    }

  private:
    std::unique_ptr<phc::variable> model_;
    std::shared_ptr<const phc::variable> original_; // Keeps the model in the cache.
    std::unique_ptr<phc::keyed_variable> keyed_;
    double scale_ = 1;
    int own_generator_ = 0;

    [[gnu::cold]] phc::keyed_variable &new_keyed() {
        keyed_.reset(new phc::keyed_variable(*model_));
        return *keyed_;
    }

    void require_ready() const {
        if (!model_)
            throw std::invalid_argument("there is no model yet; give one with load or parse");
        phc::detail::require_scale("scale_", scale_);
    }

    void stop_unless_ready() const {
        if (!model_ || !phc::detail::is_scale(scale_))
            stop();
    }

    [[gnu::cold]] void stop() const {
        try {
            require_ready();
        } catch (const std::exception &error) {
            fprintf(stderr, "%s: %s\n", NAME, error.what());
            exit(1);
        }
    }

    // Returns false for a command that is not ours. A failure leaves the variable as it was.
    bool run(const std::string &name, int count, const char *const *arguments) {
        Tcl &tcl = Tcl::instance();
        if (name == "load" || name == "parse") {
            if (count != 1 && count != 2)
                throw std::invalid_argument(name + " takes the model and, if you like, a method");
            phc_method method = count == 2 ? phc::method_from_name(arguments[1]) : PHC_AUTO;
            auto read = name == "load" ? phc::detail::load_shared : phc::detail::parse_shared;
            original_ = read(arguments[0], method);
            model_.reset(new phc::variable(*original_));
            keyed_.reset();
            return true;
        }
        if (name == "use-rng" && count == 1) {
            rng_ = rng_named(arguments[0]);
            // The new generator alone must decide the values.
            keyed_.reset();
            if (model_)
                model_->reset();
            return true;
        }
        bool query = name == "cdf"
                         ? count == 1
                         : count == 0 && (name == "value" || name == "avg" || name == "method");
        if (!query)
            return false;
        require_ready();
        if (name == "method") {
            tcl.result(Tcl_NewStringObj(phc_method_name(model_->method()), -1));
        } else if (name == "cdf") {
            double x;
            if (Tcl_GetDouble(nullptr, arguments[0], &x) != TCL_OK)
                throw std::invalid_argument(std::string("x is '") + arguments[0] +
                                            "', not a number");
            tcl.result(Tcl_NewDoubleObj(model_->marginal().cdf(x / scale_)));
        } else {
            // All the digits, where ns-2's own variables print seven.
            tcl.result(Tcl_NewDoubleObj(name == "value" ? value() : avg()));
        }
        return true;
    }
};

// Left to OTcl's `unknown`, a command would lose its message, and take several times as long.
const char *const SET_UP = R"tcl(
    RandomVariable/PhaseType set scale_ 1.0
    RandomVariable/PhaseType set own_generator_ false
    RandomVariable/PhaseType instproc init args {
        $self next
        if {[llength $args]} { $self cmd load {*}$args }
    }
    apply {{} {
        foreach name {load parse use-rng value avg cdf method} {
            RandomVariable/PhaseType instproc $name args "\$self cmd $name {*}\$args"
        }
    }}
)tcl";

} // namespace

// Tcl's `load` derives this name from that of the file, libphcns.so.
extern "C" int Phcns_Init(Tcl_Interp *interp) {
    const int status = LateClass<PhaseTypeRandomVariable>::install(interp, NAME, SET_UP);
    return status == TCL_OK ? install_workload(interp) : status;
}
