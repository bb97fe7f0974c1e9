// A single-server queue. It knows nothing of phc: omnetpp.ini gives it its service time.
//
//     sh build.sh queue.cc && opp_run -l phcopp omnetpp.ini
#include <iostream>
#include <omnetpp.h>

using namespace omnetpp;

class Queue : public cSimpleModule {
    cMessage arrival{"arrival"};
    simtime_t freeAt;
    cStdDev waits;
    int batch = 0;

    void initialize() override { scheduleAfter(par("gap"), &arrival); }

    void handleMessage(cMessage *) override {
        simtime_t start = std::max(simTime(), freeAt);
        freeAt = start + par("serviceTime");
        waits.collect(start - simTime());
        if (waits.getCount() == par("jobsInBatch").intValue()) {
            std::cout << "batch " << ++batch << ": mean wait " << 1000 * waits.getMean() << " ms\n";
            waits.clear();
        }
        if (batch < par("batches").intValue())
            scheduleAfter(par("gap"), &arrival);
    }

  public:
    ~Queue() override { cancelEvent(&arrival); }
};

Define_Module(Queue);
