// phc for C++11 and later. Its classes draw on any standard random engine.
//
//     std::mt19937_64 engine(42);
//     phc::distribution service({0.3, 0.7}, {{-1, 0}, {0, -10}});   // independent variates
//     auto traffic = phc::process::load("traffic.txt");             // correlated gaps
//     auto either = phc::variable::load(path);                      // whichever the file holds
//     double x = service(engine) + traffic(engine) + either(engine);
//
//     phc::traffic source(phc::workload::load("lan.txt"));          // gaps with sizes and classes
//     phc_arrival job = source(engine);
#ifndef PHC_HPP
#define PHC_HPP

#include <cmath>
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

namespace detail {

// `origin` is the file that the message is about, or empty.
inline void check(phc_status status, const char *message, const std::string &origin = "") {
    if (status == PHC_NO_MEMORY)
        throw std::bad_alloc();
    if (status != PHC_OK)
        throw error(status, origin + (origin.empty() ? "" : ": ") + message);
}

// A checked model on its way to a plan, a process or a workload.
struct model {
    std::shared_ptr<const phc_model> handle;
    std::string origin;

    template <class Make> static model made_by(Make make, const std::string &path = "") {
        phc_model *made;
        phc_error details;
        phc_status status = make(&made, &details);
        // The message of an I/O error has the path already.
        check(status, details.message, status == PHC_IO_ERROR ? "" : path);
        return {{made, phc_model_free}, path};
    }
    static model load(const std::string &path) {
        return made_by(
            [&](phc_model **out, phc_error *e) { return phc_model_load(path.c_str(), out, e); },
            path);
    }
    static model parse(const std::string &text) {
        return made_by([&](phc_model **out, phc_error *e) {
            return phc_model_parse(text.data(), text.size(), out, e);
        });
    }
};

// Runs call(function, state), for a C function that takes its uniforms from `uniform`.
// An exception must not unwind through C. NaN ends the draw, and is asked for no more.
template <class Uniform, class Call>
auto with_uniforms(Uniform &uniform, Call call) -> decltype(call(nullptr, nullptr)) {
    struct source {
        Uniform &next;
        std::exception_ptr failure;
        static double function(void *state) noexcept {
            source *self = static_cast<source *>(state);
            try {
                return self->next();
            } catch (...) {
                self->failure = std::current_exception();
                return std::numeric_limits<double>::quiet_NaN();
            }
        }
    } host{uniform, nullptr};
    const auto x = call(source::function, &host);
    if (host.failure)
        std::rethrow_exception(host.failure);
    return x;
}

// Engines of 64 and 32 bits are read directly: that is faster than generate_canonical, and
// gives the same uniforms with every standard library. The brackets around min and max keep
// off the macros of windows.h.
template <class Engine> double uniform_from(Engine &engine) {
    const std::uint64_t least = (Engine::min)(), span = (Engine::max)() - least;
    if (span != UINT64_MAX && span != UINT32_MAX)
        return std::generate_canonical<double, 53>(engine);
    std::uint64_t bits = engine() - least;
    if (span == UINT32_MAX)
        bits = bits << 32 | (engine() - least);
    return static_cast<double>(bits >> 11) / 9007199254740992.0;
}

} // namespace detail

// A model prepared for one method. It is immutable: copies share one plan, and threads may draw
// from it at once, each on an engine of its own.
class distribution {
  public:
    using result_type = double;
    using matrix = std::vector<std::vector<double>>;

    distribution(const std::vector<double> &alpha, const matrix &A, phc_method how = PHC_AUTO,
                 double mass_at_zero = 0)
        : distribution(from(from_arrays(PHC_PHASE_TYPE, alpha, A, mass_at_zero), how)) {}

    // Copying is cheap, and having no move leaves no empty object behind.
    distribution(const distribution &) = default;
    distribution &operator=(const distribution &) = default;

    static distribution matrix_exponential(const std::vector<double> &alpha, const matrix &A,
                                           phc_method how = PHC_AUTO, double mass_at_zero = 0) {
        return from(from_arrays(PHC_MATRIX_EXPONENTIAL, alpha, A, mass_at_zero), how);
    }

    // From a text model file of any kind but a process.
    static distribution load(const std::string &path, phc_method how = PHC_AUTO) {
        return from(detail::model::load(path), how);
    }

    // From the contents of such a file, as in "(0.3 0.7) (-1 0; 0 -10)".
    static distribution parse(const std::string &text, phc_method how = PHC_AUTO) {
        return from(detail::model::parse(text), how);
    }

    // One variate, on a uniform random bit generator such as std::mt19937.
    template <class Engine> double operator()(Engine &engine) const {
        return draw([&engine] { return detail::uniform_from(engine); });
    }

    // One variate, on a callable that returns uniforms in [0, 1]. If it throws, so does this.
    template <class Uniform> double draw(Uniform &&uniform) const {
        return detail::with_uniforms(
            uniform, [this](phc_uniform_fn f, void *state) { return phc_draw(plan(), f, state); });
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
        detail::check(status, status == PHC_BAD_STRUCTURE
                                  ? "the CDF of a sum of random parts is computed only in Python"
                                  : phc_status_message(status));
        return p;
    }
    double cdf(double x) const { return cdf(std::vector<double>(1, x))[0]; }

    // Never PHC_AUTO.
    phc_method method() const noexcept { return phc_plan_method(plan()); }

    // For the calls of phc.h. It lives as long as any copy of this object.
    const phc_plan *plan() const noexcept { return plan_.get(); }

  private:
    friend class process;
    friend class variable;
    std::shared_ptr<phc_plan> plan_;

    distribution() = default;

    static distribution from(const detail::model &model, phc_method how) {
        phc_plan *made;
        phc_error details;
        phc_status status = phc_plan_from_model(model.handle.get(), how, &made, &details);
        detail::check(status, details.message, model.origin);
        distribution result;
        result.plan_.reset(made, phc_plan_free);
        return result;
    }

    static detail::model from_arrays(phc_kind kind, const std::vector<double> &alpha,
                                     const matrix &A, double mass_at_zero) {
        const std::string rule =
            ", but alpha has " + std::to_string(alpha.size()) + " entries; the two must agree";
        if (alpha.empty())
            throw error(PHC_BAD_MODEL, "alpha is empty; a model needs at least one phase");
        if (A.size() != alpha.size())
            throw error(PHC_BAD_MODEL, "A has " + std::to_string(A.size()) + " rows" + rule);
        std::vector<double> flat;
        for (std::size_t i = 0; i < A.size(); i++) {
            if (A[i].size() != alpha.size())
                throw error(PHC_BAD_MODEL, "A[" + std::to_string(i) + "] has " +
                                               std::to_string(A[i].size()) + " entries" + rule);
            flat.insert(flat.end(), A[i].begin(), A[i].end());
        }
        return detail::model::made_by([&](phc_model **out, phc_error *e) {
            return phc_model_new(kind, alpha.size(), alpha.data(), flat.data(), mass_at_zero, out,
                                 e);
        });
    }
};

// A Markovian arrival process, whose successive gaps are correlated through its phase. Copies
// share the tables, and each has a phase of its own: give one to each source and each thread.
class process {
  public:
    using result_type = double;

    process(const process &) = default;
    process &operator=(const process &) = default;

    // From a text model file of a process, or from its contents.
    static process load(const std::string &path) { return process(detail::model::load(path)); }
    static process parse(const std::string &text) { return process(detail::model::parse(text)); }

    // The next gap, on an engine, a callable or a C function. The first also draws the phase,
    // from its stationary distribution at an arrival.
    template <class Engine> double operator()(Engine &engine) {
        return draw([&engine] { return detail::uniform_from(engine); });
    }
    template <class Uniform> double draw(Uniform &&uniform) {
        return detail::with_uniforms(
            uniform, [this](phc_uniform_fn f, void *state) { return draw(f, state); });
    }
    double draw(phc_uniform_fn uniform, void *state) {
        if (!started_)
            phase_ = phc_process_start(get(), uniform, state);
        double x = phc_process_next(get(), &phase_, uniform, state);
        started_ = started_ || !std::isnan(x); // a broken source may have given no phase
        return x;
    }

    // The next `count` gaps of the built-in generator. The stream, which has its own phase, comes
    // from phc_process_stream_start.
    void fill(phc_process_stream &stream, double *out, std::size_t count) const noexcept {
        phc_process_fill(get(), &stream, out, count);
    }

    // Forgets the phase, so that the next gap does not depend on the earlier ones.
    void reset() noexcept { started_ = false; }

    // Arrivals in a unit of time.
    double rate() const noexcept { return phc_process_rate(get()); }

    // The distribution of one gap, prepared afresh.
    distribution gap() const {
        return distribution::from(detail::model{{tables_, phc_process_gap(get())}, ""}, PHC_AUTO);
    }

    // For the calls of phc.h. It lives as long as any copy of this object.
    const phc_process *get() const noexcept { return tables_.get(); }

  private:
    friend class variable;
    std::shared_ptr<phc_process> tables_;
    std::uint32_t phase_ = 0;
    bool started_ = false;

    process() = default;
    explicit process(const detail::model &model) {
        phc_process *made;
        phc_error details;
        phc_status status = phc_process_from_model(model.handle.get(), &made, &details);
        detail::check(status, details.message, model.origin);
        tables_.reset(made, phc_process_free);
    }
};

// A distribution or a process, for a program that leaves the kind of model to its user.
class variable {
  public:
    using result_type = double;

    variable(const distribution &independent) : distribution_(independent) {}
    variable(const process &correlated) : process_(correlated) {}

    // From a text model file of any kind, or from its contents. A process takes only PHC_AUTO.
    static variable load(const std::string &path, phc_method how = PHC_AUTO) {
        return from(detail::model::load(path), how);
    }
    static variable parse(const std::string &text, phc_method how = PHC_AUTO) {
        return from(detail::model::parse(text), how);
    }

    // The next variate or gap, on an engine, a callable or a C function.
    template <class Engine> double operator()(Engine &engine) {
        return is_process() ? process_(engine) : distribution_(engine);
    }
    template <class Uniform> double draw(Uniform &&uniform) {
        return is_process() ? process_.draw(uniform) : distribution_.draw(uniform);
    }
    double draw(phc_uniform_fn uniform, void *state) {
        return is_process() ? process_.draw(uniform, state)
                            : phc_draw(distribution_.plan(), uniform, state);
    }

    // Forgets the phase of a process.
    void reset() noexcept { process_.reset(); }

    bool is_process() const noexcept { return !distribution_.plan(); }
    double mean() const noexcept {
        return is_process() ? 1 / process_.rate() : distribution_.mean();
    }

    // PHC_AUTO for a process, and never otherwise.
    phc_method method() const noexcept { return is_process() ? PHC_AUTO : distribution_.method(); }

    // The distribution of one value, which for a process is prepared afresh.
    distribution marginal() const { return is_process() ? process_.gap() : distribution_; }

  private:
    friend class keyed_variable;
    distribution distribution_; // one of the two is empty
    process process_;

    static variable from(const detail::model &model, phc_method how) {
        if (phc_model_kind(model.handle.get()) != PHC_ARRIVAL_PROCESS)
            return distribution::from(model, how);
        if (how != PHC_AUTO)
            detail::check(PHC_BAD_STRUCTURE,
                          "an arrival process takes only the method auto; the others draw "
                          "independent variates, for which save p.gap in Python",
                          model.origin);
        return process(model);
    }
};

// A variable that is several times as fast, because it draws on the built-in generator. Its first
// draw takes a key of four uniforms from the host, and that key decides all its values. Later
// draws leave the host's generator alone, so the values cannot be antithetic.
//
// As with a standard engine, a copy repeats the values of the original. Copy it before the first
// draw, or reset the copy, to get independent ones.
class keyed_variable {
  public:
    using result_type = double;

    explicit keyed_variable(const variable &model) : model_(model) {}

    // The next variate or gap, with a key from an engine, a callable or a C function.
    template <class Engine> double operator()(Engine &engine) {
        return draw([&engine] { return detail::uniform_from(engine); });
    }
    template <class Uniform> double draw(Uniform &&uniform) {
        if (next_ == batch && !refill(uniform))
            return std::numeric_limits<double>::quiet_NaN();
        return values_[next_++];
    }
    double draw(phc_uniform_fn uniform, void *state) {
        return draw([=] { return uniform(state); });
    }

    // Forgets the key, so that the next draw takes a new one.
    void reset() noexcept {
        next_ = batch;
        has_key_ = false;
    }

  private:
    // A larger batch is a little faster, but an ns-3 variable would then pass a kilobyte.
    enum { batch = 48 };

    int next_ = batch;
    bool has_key_ = false;
    variable model_;
    union {
        phc_stream key_ = {}; // For a distribution.
        phc_process_stream gaps_;
    };
    double values_[batch] = {};

    // Returns false if the host gives something that is no uniform. Inlined, it would slow down
    // every draw.
    template <class Uniform>
#ifdef __GNUC__
    __attribute__((noinline))
#endif
    bool refill(Uniform &uniform) {
        if (!has_key_) {
            phc_stream key = {};
            for (int i = 0; i < 4; i++) { // A simulator's uniform has about 32 bits.
                const double u = uniform();
                if (!(u >= 0 && u <= 1))
                    return false;
                key.key[i / 2] =
                    key.key[i / 2] << 32 ^ static_cast<std::uint64_t>(u * 4294967296.0);
            }
            if (model_.is_process())
                gaps_ = phc_process_stream_start(model_.process_.get(), &key);
            else
                key_ = key;
            has_key_ = true;
        }
        if (model_.is_process()) {
            model_.process_.fill(gaps_, values_, batch);
        } else {
            // Continuing one stream would make the start of its block again for each batch. So
            // each batch has the next key, and Philox makes streams of different keys independent.
            phc_stream stream = key_;
            key_.key[1]++;
            model_.distribution_.fill(stream, values_, batch);
        }
        next_ = 0;
        return true;
    }
};

// Arrivals with their sizes and classes. It is immutable, and copies share their tables.
class workload {
  public:
    workload(const workload &) = default;
    workload &operator=(const workload &) = default;

    // From the text file of a workload, or from its contents.
    static workload load(const std::string &path) { return workload(detail::model::load(path)); }
    static workload parse(const std::string &text) { return workload(detail::model::parse(text)); }

    // The long-run number of jobs in a unit of time.
    double rate() const noexcept { return phc_workload_rate(get()); }

    // The names of the classes, by a job's label.
    const std::vector<std::string> &classes() const noexcept { return *classes_; }

    // For the calls of phc.h. It lives as long as any copy of this object.
    const phc_workload *get() const noexcept { return tables_.get(); }

  private:
    std::shared_ptr<phc_workload> tables_;
    std::shared_ptr<std::vector<std::string>> classes_;

    explicit workload(const detail::model &model)
        : classes_(std::make_shared<std::vector<std::string>>()) {
        phc_workload *made;
        phc_error details;
        phc_status status = phc_workload_from_model(model.handle.get(), &made, &details);
        detail::check(status, details.message, model.origin);
        tables_.reset(made, phc_workload_free);
        for (std::uint32_t label = 0; label < phc_workload_class_count(made); label++)
            classes_->push_back(phc_workload_class_name(made, label));
    }
};

// One stream of a workload's jobs, with its own clock and phases. It can be moved but not copied.
class traffic {
  public:
    using result_type = phc_arrival;

    explicit traffic(const workload &model, double start = -1) : workload_(model) {
        phc_traffic *made;
        phc_error details;
        detail::check(phc_traffic_new(model.get(), &made, &details), details.message);
        state_.reset(made);
        restart(start);
    }

    // The next job, on an engine, a callable or a C function.
    template <class Engine> phc_arrival operator()(Engine &engine) {
        return draw([&engine] { return detail::uniform_from(engine); });
    }
    template <class Uniform> phc_arrival draw(Uniform &&uniform) {
        return detail::with_uniforms(
            uniform, [this](phc_uniform_fn f, void *state) { return draw(f, state); });
    }
    phc_arrival draw(phc_uniform_fn uniform, void *state) {
        return phc_traffic_next(state_.get(), uniform, state);
    }

    // Begins a new stream at this point of the profile. A negative one selects the default of
    // phc_traffic_restart.
    void restart(double start = -1) {
        if (!std::isfinite(start))
            throw error(PHC_BAD_ARGUMENT, "the start in the workload's profile must be finite");
        phc_traffic_restart(state_.get(), start);
    }

  private:
    struct deleter {
        void operator()(phc_traffic *state) const noexcept { phc_traffic_free(state); }
    };
    workload workload_;
    std::unique_ptr<phc_traffic, deleter> state_;
};

} // namespace phc

#endif
