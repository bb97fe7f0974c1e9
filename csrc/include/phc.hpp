// phc for C++11 and later: a distribution that draws on any standard random engine.
//
//     phc::distribution service({0.3, 0.7}, {{-1, 0}, {0, -10}});
//     std::mt19937_64 engine(42);
//     double x = service(engine);
#ifndef PHC_HPP
#define PHC_HPP

#include <cstdint>
#include <exception>
#include <limits>
#include <memory>
#include <new>
#include <random>
#include <stdexcept>
#include <string>
#include <vector>

#include "phc.h"

namespace phc {

// Every failure but a lack of memory, which is std::bad_alloc.
class error : public std::runtime_error {
  public:
    error(phc_status code, const std::string &message)
        : std::runtime_error(message), status_(code) {}
    phc_status status() const noexcept { return status_; }

  private:
    phc_status status_;
};

// The method with a name such as "simple_play".
inline phc_method method_from_name(const std::string &name) {
    phc_method method;
    if (phc_method_from_name(name.c_str(), &method) == PHC_OK)
        return method;
    std::string names;
    for (int m = PHC_AUTO; const char *known = phc_method_name(static_cast<phc_method>(m)); m++)
        names += (m == PHC_AUTO ? "" : ", ") + std::string(known);
    throw error(PHC_BAD_ARGUMENT, "the method is '" + name + "'; it must be one of " + names);
}

// A model prepared for one method. It is immutable: copies share one plan, and threads may draw
// from it at once, each on an engine of its own.
class distribution {
  public:
    using result_type = double;
    using matrix = std::vector<std::vector<double>>;

    distribution(const std::vector<double> &alpha, const matrix &A, phc_method how = PHC_AUTO,
                 double mass_at_zero = 0)
        : distribution(from_arrays(PHC_PHASE_TYPE, alpha, A, how, mass_at_zero)) {}

    // Copying is cheap, and having no move leaves no empty object behind.
    distribution(const distribution &) = default;
    distribution &operator=(const distribution &) = default;

    static distribution matrix_exponential(const std::vector<double> &alpha, const matrix &A,
                                           phc_method how = PHC_AUTO, double mass_at_zero = 0) {
        return from_arrays(PHC_MATRIX_EXPONENTIAL, alpha, A, how, mass_at_zero);
    }

    // From a text model file.
    static distribution load(const std::string &path, phc_method how = PHC_AUTO) {
        phc_model *model;
        phc_error details;
        phc_status status = phc_model_load(path.c_str(), &model, &details);
        // The message of an I/O error has the path already.
        return prepare(status, model, details, how, status == PHC_IO_ERROR ? "" : path.c_str());
    }

    // From the contents of such a file, as in "(0.3 0.7) (-1 0; 0 -10)".
    static distribution parse(const std::string &text, phc_method how = PHC_AUTO) {
        phc_model *model;
        phc_error details;
        phc_status status = phc_model_parse(text.data(), text.size(), &model, &details);
        return prepare(status, model, details, how, "");
    }

    // One variate, on a uniform random bit generator such as std::mt19937.
    template <class Engine> double operator()(Engine &engine) const {
        return draw([&engine] { return uniform_from(engine); });
    }

    // One variate, on a callable that returns uniforms in [0, 1]. If it throws, so does this.
    template <class Uniform> double draw(Uniform &&uniform) const {
        // An exception must not unwind through C. NaN ends the draw, and is asked for no more.
        struct source {
            Uniform &next;
            std::exception_ptr failure;
            static double call(void *state) noexcept {
                source *self = static_cast<source *>(state);
                try {
                    return self->next();
                } catch (...) {
                    self->failure = std::current_exception();
                    return std::numeric_limits<double>::quiet_NaN();
                }
            }
        } host{uniform, nullptr};
        double x = phc_draw(plan(), source::call, &host);
        if (host.failure)
            std::rethrow_exception(host.failure);
        return x;
    }

    // The next `count` variates of the built-in generator: the fastest way to many.
    void fill(phc_stream &stream, double *out, std::size_t count) const noexcept {
        phc_fill(plan(), &stream, out, count);
    }

    double mean() const noexcept { return phc_plan_mean(plan()); }

    // P(X <= x). Each call prepares afresh, so pass many points at once.
    std::vector<double> cdf(const std::vector<double> &x) const {
        std::vector<double> p(x.size());
        phc_status status = phc_plan_cdf(plan(), x.data(), x.size(), p.data());
        if (status != PHC_OK)
            fail(status, phc_status_message(status));
        return p;
    }
    double cdf(double x) const { return cdf(std::vector<double>(1, x))[0]; }

    // Never PHC_AUTO.
    phc_method method() const noexcept { return phc_plan_method(plan()); }

    // For the calls of phc.h. It lives as long as any copy of this object.
    const phc_plan *plan() const noexcept { return plan_.get(); }

  private:
    std::shared_ptr<phc_plan> plan_;

    explicit distribution(phc_plan *owned) : plan_(owned, phc_plan_free) {}

    [[noreturn]] static void fail(phc_status status, const std::string &message) {
        if (status == PHC_NO_MEMORY)
            throw std::bad_alloc();
        throw error(status, message);
    }

    // `status` and `details` come from making `model`, which is freed here.
    static distribution prepare(phc_status status, phc_model *model, phc_error &details,
                                phc_method how, const char *origin) {
        phc_plan *made = nullptr;
        if (status == PHC_OK)
            status = phc_plan_from_model(model, how, &made, &details);
        phc_model_free(model);
        if (status != PHC_OK)
            fail(status, std::string(origin) + (*origin ? ": " : "") + details.message);
        return distribution(made);
    }

    static distribution from_arrays(phc_kind kind, const std::vector<double> &alpha,
                                    const matrix &A, phc_method how, double mass_at_zero) {
        const std::string rule =
            ", but alpha has " + std::to_string(alpha.size()) + " entries; the two must agree";
        if (alpha.empty())
            fail(PHC_BAD_MODEL, "alpha is empty; a model needs at least one phase");
        if (A.size() != alpha.size())
            fail(PHC_BAD_MODEL, "A has " + std::to_string(A.size()) + " rows" + rule);
        std::vector<double> flat;
        for (std::size_t i = 0; i < A.size(); i++) {
            if (A[i].size() != alpha.size())
                fail(PHC_BAD_MODEL, "A[" + std::to_string(i) + "] has " +
                                        std::to_string(A[i].size()) + " entries" + rule);
            flat.insert(flat.end(), A[i].begin(), A[i].end());
        }
        phc_model *model;
        phc_error details;
        phc_status status = phc_model_new(kind, alpha.size(), alpha.data(), flat.data(),
                                          mass_at_zero, &model, &details);
        return prepare(status, model, details, how, "");
    }

    // Engines of 64 and 32 bits are read directly: that is faster than generate_canonical, and
    // gives the same uniforms with every standard library.
    template <class Engine> static double uniform_from(Engine &engine) {
        const std::uint64_t span = Engine::max() - Engine::min();
        if (span != UINT64_MAX && span != UINT32_MAX)
            return std::generate_canonical<double, 53>(engine);
        std::uint64_t bits = engine() - Engine::min();
        if (span == UINT32_MAX)
            bits = bits << 32 | (engine() - Engine::min());
        return static_cast<double>(bits >> 11) / 9007199254740992.0;
    }
};

} // namespace phc

#endif
