// Prints variates of the parameter `value`, then of the cRandom.
#include <iostream>

#include "cphasetype.h"

using namespace omnetpp;

class Probe : public cSimpleModule {
    void initialize() override {
        std::cout.precision(17);
        for (int i = 0; i < par("count").intValue(); i++)
            std::cout << "ned " << par("value").doubleValue() << '\n';
        if (par("file").stdstringValue().empty())
            return;
        std::unique_ptr<cRandom> copy(
            phc::cPhaseType(getRNG(0), par("file").stdstringValue()).dup());
        copy->setRNG(getRNG(1));
        std::cout << copy->str() << '\n';
        for (int i = 0; i < par("count").intValue(); i++)
            std::cout << "class " << copy->draw() << '\n';
    }
};

Define_Module(Probe);
