// A workload's packets go over a point-to-point link with a finite queue. The loss and the wait
// are what `phc queue FILE --speed SPEED --capacity CAPACITY` predicts.
//
//     ./ns3 run "phc-workload --file=lan.txt"                  in a source tree
//     sh build.sh workload.cc && ./workload --file=lan.txt     against an installed ns-3
//
// The workload's times are seconds, and its sizes are the bytes of whole frames.
#include <cmath>
#include <deque>
#include <iostream>
#include <ns3/command-line.h>
#include <ns3/data-rate.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/ipv4-address-helper.h>
#include <ns3/point-to-point-helper.h>
#include <ns3/point-to-point-net-device.h>
#include <ns3/queue.h>
#include <ns3/simulator.h>
#include <ns3/string.h>
#include <ns3/udp-socket-factory.h>
#include <ns3/uinteger.h>

#if __has_include(<ns3/phc-workload-application.h>)
#include <ns3/phc-workload-application.h>
#else
#include "phc-workload-application.h"
#endif

using namespace ns3;

namespace {

constexpr uint32_t HEADER_BYTES = 8 + 20 + 2; // UDP, IPv4 and PPP add these.
constexpr uint32_t DEFAULT_BYTES = 512;
constexpr uint16_t PORT = 9;

struct Monitor {
    uint64_t packets;
    uint64_t sent = 0, lost = 0, started = 0;
    double waited = 0;
    std::deque<Time> arrivals{};

    void Sent(Ptr<const Packet>) {
        if (++sent == packets)
            Simulator::Stop();
    }
    void Dropped(Ptr<const Packet>) { lost++; }
    void Enqueued(Ptr<const Packet>) { arrivals.push_back(Simulator::Now()); }
    void Dequeued(Ptr<const Packet>) {
        waited += (Simulator::Now() - arrivals.front()).GetSeconds();
        arrivals.pop_front();
        started++;
    }
};

// The bytes a second that the workload offers, estimated from a million jobs.
double OfferedRate(const std::string &file) {
    phc::traffic source(phc::workload::load(file));
    std::mt19937_64 engine;
    double seconds = 0, bytes = 0;
    for (int i = 0; i < 1000000; i++) {
        const phc_arrival job = source(engine);
        seconds += job.gap;
        bytes += std::isnan(job.size) ? DEFAULT_BYTES : job.size;
    }
    return bytes / seconds;
}

} // namespace

int main(int argc, char **argv) {
    std::string file;
    double speed = 0;
    uint32_t capacity = 100;
    uint64_t packets = 200000;
    CommandLine arguments(__FILE__);
    arguments.AddValue("file", "the text file of a workload", file);
    arguments.AddValue("speed", "the link's bytes a second; 0 gives a load of one half", speed);
    arguments.AddValue("capacity", "the most packets, the one on the wire included", capacity);
    arguments.AddValue("packets", "how many to send", packets);
    arguments.Parse(argc, argv);
    NS_ABORT_MSG_IF(file.empty(), "name a workload, as in --file=lan.txt");
    NS_ABORT_MSG_UNLESS(capacity >= 2 && packets >= 1, "capacity must be 2 or more, and packets 1");

    auto source = CreateObject<PhcWorkloadApplication>();
    source->SetAttribute("File", StringValue(file));
    source->SetAttribute("HeaderSize", UintegerValue(HEADER_BYTES));
    source->SetAttribute("PacketSize", UintegerValue(DEFAULT_BYTES));
    source->AssignStreams(1);
    if (speed == 0)
        speed = std::ceil(2 * OfferedRate(file));
    NS_ABORT_MSG_UNLESS(speed >= 1 && speed <= 1e15, "speed must be between 1 and 1e15");

    NodeContainer nodes(2);
    PointToPointHelper link;
    link.SetDeviceAttribute("DataRate", DataRateValue(DataRate(std::llround(8 * speed))));
    link.SetDeviceAttribute("Mtu", UintegerValue(65535)); // IP must not fragment the packets.
    link.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue(std::to_string(capacity - 1) + "p"));
    link.DisableFlowControl(); // Otherwise a second queue stands in front of the device's.
    NetDeviceContainer devices = link.Install(nodes);
    InternetStackHelper().Install(nodes);
    auto interfaces = Ipv4AddressHelper("10.1.1.0", "255.255.255.0").Assign(devices);
    InetSocketAddress receiver(interfaces.GetAddress(1), PORT);
    Socket::CreateSocket(nodes.Get(1), UdpSocketFactory::GetTypeId())->Bind(receiver);
    source->SetAttribute("Remote", AddressValue(receiver));
    nodes.Get(0)->AddApplication(source);

    Monitor monitor{packets};
    auto queue = DynamicCast<PointToPointNetDevice>(devices.Get(0))->GetQueue();
    source->TraceConnectWithoutContext("Tx", MakeCallback(&Monitor::Sent, &monitor));
    queue->TraceConnectWithoutContext("Drop", MakeCallback(&Monitor::Dropped, &monitor));
    queue->TraceConnectWithoutContext("Enqueue", MakeCallback(&Monitor::Enqueued, &monitor));
    queue->TraceConnectWithoutContext("Dequeue", MakeCallback(&Monitor::Dequeued, &monitor));
    Simulator::Run();
    std::cout << "speed " << std::llround(speed) << " bytes a second, capacity " << capacity << '\n'
              << "lost " << monitor.lost << " of " << monitor.sent << " packets ("
              << 100.0 * monitor.lost / monitor.sent << "%)\n"
              << "mean wait " << 1000 * monitor.waited / monitor.started << " ms\n";
    Simulator::Destroy();
    return 0;
}
