#include "cphasetype.h"

#include <cctype>
#include <cmath>
#include <map>
#include <tuple>

using namespace omnetpp;

namespace phc {
namespace {

variable load(const std::string &path, const std::string &method) {
    try {
        return variable::load(path, method_from_name(method));
    } catch (const error &failure) {
        throw cRuntimeError("%s", failure.what());
    }
}

template <class Variable> double drawOn(Variable &model, cRNG *rng) {
    if (!rng)
        throw cRuntimeError("A phase-type distribution has no RNG; give it one with setRNG()");
    return model.draw([rng] { return rng->doubleRandNonz(); });
}

// Windows' forms, as C:/a and \\host\a, count on every system.
bool isAbsolute(const char *path) {
    if (std::isalpha(static_cast<unsigned char>(path[0])) && path[1] == ':')
        path += 2;
    return *path == '/' || *path == '\\';
}

// A file's model. Those who draw from a process each get a copy, and so a phase, of their own.
class Model {
  public:
    explicit Model(const variable &loaded) : original(loaded) {}

    // One expression may serve many modules. Its context is then their parent, so they are told
    // apart by which of them is running.
    variable &forCaller(const cExpression::Context &context, int rng) {
        if (!original.is_process())
            return original;
        const cComponent *running = context.component->getSimulation()->getContext();
        auto caller = std::make_tuple(running ? running->getId() : -1, context.component->getId(),
                                      rng, context.paramName ? context.paramName : "");
        auto found = copies.find(caller);
        return (found != copies.end() ? found : copies.emplace(caller, original).first)->second;
    }

  private:
    variable original;
    std::map<std::tuple<int, int, int, std::string>, variable, std::less<>> copies;
};

// A volatile parameter calls the NED function for every variate, so a file is read once a run.
class Models : public cISimulationLifecycleListener {
  public:
    Model &get(const char *folder, const char *file, const char *method) {
        // The names are looked up as they are, with no copy: this runs for every variate.
        auto found = known.find(std::make_tuple(folder, file, method));
        if (found != known.end())
            return found->second;
        if (!listening)
            listen();
        listening = true;
        const std::string path = detail::pathFrom(folder, file);
        return known.emplace(Key(folder, file, method), load(path, method)).first->second;
    }

  private:
    using Key = std::tuple<std::string, std::string, std::string>;
    std::map<Key, Model, std::less<>> known;
    bool listening = false;

    void listen() {
#if OMNETPP_VERSION >= 0x0700
        cSimulation::getActiveSimulation()->addLifecycleListener(this);
#else
        getEnvir()->addLifecycleListener(this);
#endif
    }
    void lifecycleEvent(SimulationLifecycleEventType event, cObject *) override {
        if (event == LF_POST_NETWORK_DELETE)
            known.clear();
    }
    void listenerRemoved() override {
        known.clear();
        listening = false;
    }
};

cValue phasetype(cExpression::Context *context, cValue argv[], int argc) {
    // Never destroyed, since the environment may outlive this library's static objects.
    static Models &models = *new Models;
    if (!context->component)
        throw cRuntimeError("No context component");
    double scale = argc > 1 ? argv[1].doubleValueRaw() : 1;
    if (!(scale > 0 && std::isfinite(scale)))
        throw cRuntimeError("The unit is %s; it must be positive and finite, such as 1s",
                            argv[1].str().c_str());
    Model &model = models.get(context->baseDirectory ? context->baseDirectory : "",
                              argv[0].stringValue(), argc > 3 ? argv[3].stringValue() : "auto");
    // Asked for at each call, since the ini file maps the index for each module.
    int index = argc > 2 ? static_cast<int>(argv[2]) : 0;
    double x = drawOn(model.forCaller(*context, index), context->component->getRNG(index));
    return cValue(scale * x, argc > 1 ? argv[1].getUnit() : nullptr);
}

} // namespace

std::string detail::pathFrom(const char *folder, const char *file) {
    return isAbsolute(file) || !folder || !*folder ? file : std::string(folder) + "/" + file;
}

Define_NED_Function2(phasetype,
                     "quantity phasetype(string file, quantity unit?, int rng?, string method?)",
                     "random/continuous",
                     "Returns a variate of the distribution in a text model file, or the next gap "
                     "of the arrival process there, times the unit. A relative path starts at the "
                     "ini or NED file.");

cPhaseType::cPhaseType(cRNG *generator, const variable &model) : cRandom(generator), model_(model) {
    model_.reset();
}

cPhaseType::cPhaseType(cRNG *generator, const distribution &model)
    : cPhaseType(generator, variable(model)) {}

cPhaseType::cPhaseType(cRNG *generator, const std::string &path, const std::string &method)
    : cPhaseType(generator, load(path, method)) {}

std::string cPhaseType::str() const {
    std::ostringstream out;
    out << "mean=" << model_.mean() << ", method=" << phc_method_name(model_.method());
    return out.str();
}

void cPhaseType::setRNG(cRNG *generator) {
    cRandom::setRNG(generator);
    model_.reset();
    keyed_.reset();
}

void cPhaseType::setOwnGenerator(bool ownGenerator) {
    ownGenerator_ = ownGenerator;
    keyed_.reset();
}

const distribution &cPhaseType::getDistribution() const {
    if (!marginal_)
        marginal_ = std::make_shared<const distribution>(model_.marginal());
    return *marginal_;
}

double cPhaseType::draw() const {
    if (ownGenerator_ && !keyed_)
        keyed_.reset(new keyed_variable(model_));
    return keyed_ ? drawOn(*keyed_, rng) : drawOn(model_, rng);
}

} // namespace phc
