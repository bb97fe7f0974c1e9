// Packets with a model's gaps and exponential sizes wait for a point-to-point link. Their mean
// wait is what `phc queue --arrival MODEL --service-rate RATE` predicts.
//
//     ./ns3 run "phc-link-queue --gaps=traffic.txt --serviceRate=400"      in a source tree
//     sh build.sh link-queue.cc && ./link-queue --gaps=traffic.txt         against an installed
//     ns-3
#include <cmath>
#include <deque>
#include <iostream>
#include <ns3/command-line.h>
#include <ns3/data-rate.h>
#include <ns3/double.h>
#include <ns3/node-container.h>
#include <ns3/object-factory.h>
#include <ns3/point-to-point-helper.h>
#include <ns3/point-to-point-net-device.h>
#include <ns3/queue.h>
#include <ns3/random-variable-stream.h>
#include <ns3/simulator.h>
#include <ns3/string.h>

using namespace ns3;

namespace {

// So large that whole bytes and the link's header of two do not show in the wait.
constexpr double MEAN_BYTES = 100000;
constexpr int BATCHES = 20;
constexpr uint16_t IPV4 = 0x0800; // the link carries only protocols that it knows

struct Sender {
    Ptr<NetDevice> device;
    Ptr<RandomVariableStream> gap, size;
    uint32_t packetsInBatch;
    std::deque<Time> arrivals{};
    double waited = 0;
    uint64_t served = 0;

    void Send() {
        arrivals.push_back(Simulator::Now());
        device->Send(Create<Packet>(size->GetInteger()), device->GetBroadcast(), IPV4);
        Simulator::Schedule(Seconds(gap->GetValue()), &Sender::Send, this);
    }

    void Dequeued(Ptr<const Packet>) {
        waited += (Simulator::Now() - arrivals.front()).GetSeconds();
        arrivals.pop_front();
        if (++served % packetsInBatch)
            return;
        std::cout << "batch " << served / packetsInBatch << ": mean wait "
                  << 1000 * waited / packetsInBatch << " ms\n";
        waited = 0;
        if (served / packetsInBatch == BATCHES)
            Simulator::Stop();
    }
};

} // namespace

int main(int argc, char **argv) {
    std::string gaps;
    double serviceRate = 400;
    uint32_t packets = 10000;
    CommandLine arguments(__FILE__);
    arguments.AddValue("gaps", "a text model file, in seconds; by default, bursts", gaps);
    arguments.AddValue("serviceRate", "the packets that the link can send in a second",
                       serviceRate);
    arguments.AddValue("packets", "the packets in each of 20 batches", packets);
    arguments.Parse(argc, argv);
    NS_ABORT_MSG_UNLESS(serviceRate > 0 && packets > 0, "serviceRate and packets must be positive");

    ObjectFactory gap("ns3::PhaseTypeRandomVariable");
    if (gaps.empty())
        gap.Set("Model", StringValue("(0.9,0.1)(-900,0;0,-25)"));
    else
        gap.Set("File", StringValue(gaps));
    auto size = CreateObject<ExponentialRandomVariable>();
    size->SetAttribute("Mean", DoubleValue(MEAN_BYTES));

    PointToPointHelper link;
    DataRate bitRate(std::llround(8 * MEAN_BYTES * serviceRate));
    link.SetDeviceAttribute("DataRate", DataRateValue(bitRate));
    link.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue("1000000000p"));
    link.DisableFlowControl();
    NetDeviceContainer devices = link.Install(NodeContainer(2));

    Sender sender{devices.Get(0), gap.Create<RandomVariableStream>(), size, packets};
    DynamicCast<PointToPointNetDevice>(sender.device)
        ->GetQueue()
        ->TraceConnectWithoutContext("Dequeue", MakeCallback(&Sender::Dequeued, &sender));
    Simulator::ScheduleNow(&Sender::Send, &sender);
    Simulator::Run();
    Simulator::Destroy();
}
