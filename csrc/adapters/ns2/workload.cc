// Application/Traffic/Workload for ns-2, which sends packets at the times and of the sizes of a
// phc workload.
//
//     load ./libphcns.so
//     set source [new Application/Traffic/Workload lan.txt]
//     $source attach-agent $udp
//     $source use-rng $rng
//     $ns at 0 "$source start"
#include "tcl-objects.h"

#include <tools/trafgen.h>

namespace phc_ns2 {
namespace {

const char *const NAME = "Application/Traffic/Workload";

class WorkloadTraffic : public TrafficGenerator {
  public:
    WorkloadTraffic() {
        bind("time_scale_", &time_scale_);
        bind("size_scale_", &size_scale_);
        bind("profile_start_", &profile_start_);
        bind("packetSize_", &packet_size_);
    }

    // The gap before the next packet, and that packet's size. It runs in a timer, which has no way
    // to take an error.
    double next_interval(int &size) override {
        const phc_arrival job = traffic_->draw(uniform, rng_);
        try {
            size = static_cast<int>(phc::detail::whole_bytes(job.size, size_scale_, packet_size_));
        } catch (const std::exception &error) {
            fprintf(stderr, "%s: %s\n", NAME, error.what());
            exit(1);
        }
        return time_scale_ * job.gap;
    }

    // ns-2's own method takes a gap of 0 for the end of the traffic.
    void timeout() override {
        if (!running_)
            return;
        send(size_);
        schedule();
    }

    int command(int argc, const char *const *argv) override {
        try {
            return argc > 1 && run(argv[1], argc - 2, argv + 2)
                       ? TCL_OK
                       : TrafficGenerator::command(argc, argv);
        } catch (const std::exception &error) {
            return tcl_error(NAME, error);
        }
    }

  private:
    std::shared_ptr<const phc::workload> workload_;
    std::unique_ptr<phc::traffic> traffic_;
    RNG *rng_ = RNG::defaultrng();
    double time_scale_ = 1, size_scale_ = 1, profile_start_ = -1;
    int packet_size_ = 0;

    void schedule() {
        nextPkttime_ = next_interval(size_);
        timer_.resched(nextPkttime_);
    }

    void start() override {
        running_ = 1;
        schedule();
    }

    // Returns false for a command that the base class must run.
    bool run(const std::string &name, int count, const char *const *arguments) {
        if (name == "load") {
            if (count != 1)
                throw std::invalid_argument("load takes the text file of a workload");
            workload_ = phc::detail::load_shared_workload(arguments[0]);
            return true;
        }
        if (name == "use-rng" && count == 1) {
            rng_ = rng_named(arguments[0]);
            return true;
        }
        if (name == "start") {
            if (!workload_)
                throw std::invalid_argument("there is no workload yet; give one with load");
            if (!agent_)
                throw std::invalid_argument("there is no agent yet; give one with attach-agent");
            phc::detail::require_scale("time_scale_", time_scale_);
            phc::detail::require_scale("size_scale_", size_scale_);
            traffic_.reset(new phc::traffic(*workload_, profile_start_));
        }
        return false;
    }
};

// A UDP agent cuts a message into packets of 1,000 bytes, unless its packetSize_ is changed.
const char *const SET_UP = R"tcl(
    Application/Traffic/Workload set time_scale_ 1.0
    Application/Traffic/Workload set size_scale_ 1.0
    Application/Traffic/Workload set profile_start_ -1.0
    Application/Traffic/Workload set packetSize_ 512
    Application/Traffic/Workload instproc init args {
        $self next
        if {[llength $args]} { $self cmd load {*}$args }
    }
    Application/Traffic/Workload instproc attach-agent agent {
        $self cmd attach-agent $agent
        if {[$agent info class Agent/UDP] && [$agent set packetSize_] == 1000} {
            $agent set packetSize_ 2147483647
        }
    }
    apply {{} {
        foreach name {load use-rng start} {
            Application/Traffic/Workload instproc $name args "\$self cmd $name {*}\$args"
        }
    }}
)tcl";

} // namespace

int install_workload(Tcl_Interp *interp) {
    return LateClass<WorkloadTraffic>::install(interp, NAME, SET_UP);
}

} // namespace phc_ns2
