// A phase-type cRandom for OMNeT++ 6.
//
//     phc::cPhaseType service(getRNG(0), "service.txt");
//     scheduleAfter(service.draw(), done);
//
// cphasetype.cc also defines the NED function phasetype(file, unit, rng, method).
#ifndef PHC_CPHASETYPE_H
#define PHC_CPHASETYPE_H

#include <omnetpp.h>
#include <phc.hpp>

namespace phc {

class cPhaseType : public omnetpp::cRandom {
  public:
    cPhaseType(omnetpp::cRNG *generator, const distribution &model);
    // Reads a text model file. A bad one throws cRuntimeError.
    cPhaseType(omnetpp::cRNG *generator, const std::string &path,
               const std::string &method = "auto");

    cPhaseType *dup() const override { return new cPhaseType(*this); }
    std::string str() const override;
    double draw() const override;

    const distribution &getDistribution() const { return model_; }

  private:
    distribution model_;
};

} // namespace phc

#endif
