// An on-off source whose bursts last a phase-type time.
//
//     ./ns3 run phc-on-off        in a source tree
//     sh build.sh && ./on-off     against an installed ns-3
//
// It takes --onTime='ns3::PhaseTypeRandomVariable[File=...]' and --RngRun=2.
#include <iostream>
#include <ns3/command-line.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/ipv4-address-helper.h>
#include <ns3/on-off-helper.h>
#include <ns3/packet-sink-helper.h>
#include <ns3/packet-sink.h>
#include <ns3/point-to-point-helper.h>
#include <ns3/simulator.h>
#include <ns3/string.h>

using namespace ns3;

int main(int argc, char **argv) {
    // Most bursts are short and a few are long. Their mean is 0.1 s, so a quarter of the time is
    // on.
    std::string onTime = "ns3::PhaseTypeRandomVariable[Model=(0.9,0.1)(-18,0;0,-2)]";
    double duration = 2000;
    CommandLine arguments;
    arguments.AddValue("onTime", "the length of a burst, in seconds", onTime);
    arguments.AddValue("duration", "simulated seconds", duration);
    arguments.Parse(argc, argv);

    NodeContainer nodes(2);
    PointToPointHelper link;
    link.SetDeviceAttribute("DataRate", StringValue("10Mbps"));
    NetDeviceContainer devices = link.Install(nodes);
    InternetStackHelper().Install(nodes);
    auto interfaces = Ipv4AddressHelper("10.1.1.0", "255.255.255.0").Assign(devices);
    InetSocketAddress receiver(interfaces.GetAddress(1), 9);

    OnOffHelper source("ns3::UdpSocketFactory", receiver);
    source.SetAttribute("OnTime", StringValue(onTime));
    source.SetAttribute("OffTime", StringValue("ns3::ConstantRandomVariable[Constant=0.3]"));
    source.SetAttribute("DataRate", StringValue("400kbps"));
    source.Install(nodes.Get(0));
    source.AssignStreams(nodes, 1);
    auto sink = PacketSinkHelper("ns3::UdpSocketFactory", receiver).Install(nodes.Get(1)).Get(0);

    Simulator::Stop(Seconds(duration));
    Simulator::Run();
    double bits = 8.0 * DynamicCast<PacketSink>(sink)->GetTotalRx();
    std::cout << "received " << bits / duration / 1000 << " kbit/s\n";
    Simulator::Destroy();
}
