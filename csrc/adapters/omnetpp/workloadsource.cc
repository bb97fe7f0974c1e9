// The simple module phc.WorkloadSource, which sends packets at the times and of the sizes of a phc
// workload. A packet's name is its job's class.
//
//     import phc.WorkloadSource;
//     source: WorkloadSource { file = "lan.txt"; }
#include "cphasetype.h"
#include "phc-shared.h"

using namespace omnetpp;

namespace phc {

// The declaration is compiled in, as `opp_nedtool cpp` would do it. A NED file must name the
// package that its folder has on the NED path, and a wrong name stops every run of the project.
static const char *const DECLARATION = R"ned(
package phc;

simple WorkloadSource
{
    parameters:
        @class(::phc::WorkloadSource);
        @display("i=block/source");
        string file;
        double timeUnit @unit(s) = default(1s);
        double sizeUnit @unit(B) = default(1B);
        int packetSize @unit(B) = default(512B);
        double profileStart = default(-1);
        double startTime @unit(s) = default(0s);
        double stopTime @unit(s) = default(inf s);
    gates:
        output out;
}
)ned";

EXECUTE_ON_STARTUP(omnetpp::internal::embeddedNedFiles.emplace_back("phc/WorkloadSource.ned",
                                                                    DECLARATION));

class WorkloadSource : public cSimpleModule {
  public:
    ~WorkloadSource() override { cancelEvent(&timer); }

  private:
    std::shared_ptr<const workload> model;
    std::unique_ptr<traffic> jobs;
    cMessage timer{"next job"};
    phc_arrival next = {};
    double timeUnit = 1, sizeUnit = 1, packetSize = 0;
    double clock = 0, stopTime = 0; // The clock is in seconds, which simtime_t would round.

    void initialize() override {
        timeUnit = par("timeUnit");
        sizeUnit = par("sizeUnit");
        packetSize = static_cast<double>(par("packetSize").intValue());
        clock = par("startTime");
        stopTime = std::min(par("stopTime").doubleValue(), SimTime::getMaxTime().dbl());
        detail::require_scale("timeUnit", timeUnit);
        detail::require_scale("sizeUnit", sizeUnit);
        const cPar &file = par("file");
        model = detail::load_shared_workload(
            detail::pathFrom(file.getBaseDirectory(), file.stringValue()));
        jobs.reset(new traffic(*model, par("profileStart")));
        scheduleJob();
    }

    void scheduleJob() {
        cRNG *rng = getRNG(0);
        next = jobs->draw([rng] { return rng->doubleRandNonz(); });
        clock += timeUnit * next.gap;
        if (clock < stopTime)
            scheduleAt(clock, &timer);
    }

    void handleMessage(cMessage *) override {
        const auto bytes = detail::whole_bytes(next.size, sizeUnit, packetSize);
        send(new cPacket(model->classes()[next.label].c_str(), 0, 8 * bytes), "out");
        scheduleJob();
    }
};

Define_Module(WorkloadSource);

} // namespace phc
