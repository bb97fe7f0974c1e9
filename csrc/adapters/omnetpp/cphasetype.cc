#include "cphasetype.h"

#include <cmath>
#include <map>

using namespace omnetpp;

namespace phc {
namespace {

distribution load(const std::string &path, const std::string &method) {
    try {
        return distribution::load(path, method_from_name(method));
    } catch (const error &failure) {
        throw cRuntimeError("%s", failure.what());
    }
}

double drawOn(const distribution &model, cRNG *rng) {
    if (!rng)
        throw cRuntimeError("A phase-type distribution has no RNG; give it one with setRNG()");
    return model.draw([rng] { return rng->doubleRandNonz(); });
}

// A volatile parameter calls the NED function for every variate, so a file is read once a run.
class Models : public cISimulationLifecycleListener {
  public:
    const distribution &get(const char *folder, const char *file, const char *method) {
        // The names are looked up as they are, with no copy: this runs for every variate.
        auto found = known.find(std::make_tuple(folder, file, method));
        if (found != known.end())
            return found->second;
        if (!listening)
            getEnvir()->addLifecycleListener(this);
        listening = true;
        std::string path = *file == '/' || !*folder ? file : std::string(folder) + "/" + file;
        return known.emplace(Key(folder, file, method), load(path, method)).first->second;
    }

  private:
    using Key = std::tuple<std::string, std::string, std::string>;
    std::map<Key, distribution, std::less<>> known;
    bool listening = false;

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
    const distribution &model =
        models.get(context->baseDirectory ? context->baseDirectory : "", argv[0].stringValue(),
                   argc > 3 ? argv[3].stringValue() : "auto");
    // Asked for at each call, since the ini file maps the index for each module.
    cRNG *rng = context->component->getRNG(argc > 2 ? static_cast<int>(argv[2]) : 0);
    return cValue(scale * drawOn(model, rng), argc > 1 ? argv[1].getUnit() : nullptr);
}

} // namespace

Define_NED_Function2(phasetype,
                     "quantity phasetype(string file, quantity unit?, int rng?, string method?)",
                     "random/continuous",
                     "Returns a random number from the phase-type distribution in a text model "
                     "file, times the unit. A relative path starts at the ini or NED file.");

cPhaseType::cPhaseType(cRNG *generator, const distribution &model)
    : cRandom(generator), model_(model) {}

cPhaseType::cPhaseType(cRNG *generator, const std::string &path, const std::string &method)
    : cPhaseType(generator, load(path, method)) {}

std::string cPhaseType::str() const {
    std::ostringstream out;
    out << "mean=" << model_.mean() << ", method=" << phc_method_name(model_.method());
    return out.str();
}

double cPhaseType::draw() const { return drawOn(model_, rng); }

} // namespace phc
