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

    // For a process, that of one gap.
    const distribution &getDistribution() const;

  private:
    mutable variable model_; // cRandom's draw() is const
    mutable std::shared_ptr<const distribution> marginal_;
};

} // namespace phc

#endif
