// Prints variates of the cRandom, and of the parameter `value` once a second, so that several
// probes take turns.
#include <iostream>

#include "cphasetype.h"

using namespace omnetpp;

class Probe : public cSimpleModule {
    int shown = 0;

    void handleMessage(cMessage *tick) override {
        std::cout << "ned " << par("value").doubleValue() << '\n';
        if (++shown < par("count").intValue())
            scheduleAfter(1, tick);
        else
            delete tick;
    }

    void initialize() override {
        std::cout.precision(17);
        scheduleAt(0, new cMessage);
        if (par("file").stdstringValue().empty())
            return;
        phc::cPhaseType original(getRNG(0), par("file").stdstringValue());
        original.setOwnGenerator(par("own"));
        std::unique_ptr<cRandom> copy(original.dup());
        copy->setRNG(getRNG(1));
        if (par("own")) {
            original.draw();
            std::unique_ptr<cRandom> twin(original.dup());
            for (int i = 0; i < 50; i++)
                std::cout << "twins " << original.draw() << "\ntwins " << twin->draw() << '\n';
            std::cout << "uniforms " << getRNG(0)->getNumbersDrawn() << '\n';
        }
        std::cout << copy->str() << '\n';
        for (int i = 0; i < par("count").intValue(); i++)
            std::cout << "class " << copy->draw() << '\n';
    }
};

Define_Module(Probe);

class Printer : public cSimpleModule {
    void handleMessage(cMessage *message) override {
        std::cout << "packet " << simTime() << ' '
                  << check_and_cast<cPacket *>(message)->getByteLength() << ' '
                  << message->getName() << '\n';
        delete message;
    }
};

Define_Module(Printer);
