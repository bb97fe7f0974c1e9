// A phase-type cRandom for OMNeT++ 6.
//
//     phc::cPhaseType service(getRNG(0), "service.txt");
//     scheduleAfter(service.draw(), done);
//
// The file may hold any kind of model. A process gives successive gaps, from the object's own
// phase. cphasetype.cc also defines the NED function phasetype(file, unit, rng, method).
#ifndef PHC_CPHASETYPE_H
#define PHC_CPHASETYPE_H

#include <omnetpp.h>

#include "phc.hpp"

namespace phc {

class cPhaseType : public omnetpp::cRandom {
  public:
    cPhaseType(omnetpp::cRNG *generator, const variable &model);
    cPhaseType(omnetpp::cRNG *generator, const distribution &model);
    // Reads a text model file. A bad one throws cRuntimeError.
    cPhaseType(omnetpp::cRNG *generator, const std::string &path,
               const std::string &method = "auto");

    cPhaseType *dup() const override { return new cPhaseType(*this); }
    std::string str() const override;
    double draw() const override;

    // A process forgets its phase, so that the new generator alone decides the gaps.
    void setRNG(omnetpp::cRNG *generator) override;

    // If true, the next draw takes one key from the RNG, and all later ones use phc's faster
    // generator. A copy of this object takes a key of its own, and so does setRNG.
    void setOwnGenerator(bool ownGenerator);

    // For a process, that of one gap.
    const distribution &getDistribution() const;

  private:
    // A copy of this holds nothing.
    struct Keyed : std::unique_ptr<keyed_variable> {
        Keyed() = default;
        Keyed(const Keyed &) : unique_ptr() {}
        Keyed &operator=(const Keyed &) {
            reset();
            return *this;
        }
    };

    // These are mutable because cRandom's draw() is const.
    mutable variable model_;
    mutable Keyed keyed_;
    mutable std::shared_ptr<const distribution> marginal_;
    bool ownGenerator_ = false;
};

namespace detail {
// The path of a file that an ini or NED file in `folder` names. The folder may be null or empty.
std::string pathFrom(const char *folder, const char *file);
} // namespace detail

} // namespace phc

#endif
