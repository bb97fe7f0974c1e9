// The example, and with --describe a source that prints its jobs and packets. They share a program
// because each build against ns-3 takes many seconds.
#define main ExampleMain
#include "workload.cc"
#undef main

#include <ns3/object-factory.h>

static void PrintJob(uint64_t bytes, const std::string &name) {
    std::cout << "job " << Simulator::Now().GetSeconds() << ' ' << bytes << ' ' << name << '\n';
}

static void Receive(Ptr<Socket> socket) {
    while (Ptr<Packet> packet = socket->Recv()) {
        if (packet->GetSize() == 0)
            break;
        std::cout << "received " << packet->GetSize() << '\n';
    }
}

static void Accept(Ptr<Socket> socket, const Address &) {
    socket->SetRecvCallback(MakeCallback(&Receive));
}

int main(int argc, char **argv) {
    if (argc != 3 || std::string(argv[1]) != "--describe")
        return ExampleMain(argc, argv);
    std::cout.precision(17);
    ObjectFactory factory;
    std::istringstream(argv[2]) >> factory;
    auto source = factory.Create<PhcWorkloadApplication>();
    TypeIdValue protocol;
    source->GetAttribute("Protocol", protocol);

    NodeContainer nodes(2);
    PointToPointHelper link;
    link.SetDeviceAttribute("DataRate", StringValue("10Gbps"));
    link.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue("100000p"));
    NetDeviceContainer devices = link.Install(nodes);
    InternetStackHelper().Install(nodes);
    auto interfaces = Ipv4AddressHelper("10.1.1.0", "255.255.255.0").Assign(devices);
    InetSocketAddress receiver(interfaces.GetAddress(1), PORT);
    auto sink = Socket::CreateSocket(nodes.Get(1), protocol.Get());
    sink->Bind(receiver);
    sink->Listen();
    sink->SetRecvCallback(MakeCallback(&Receive));
    sink->SetAcceptCallback(MakeNullCallback<bool, Ptr<Socket>, const Address &>(),
                            MakeCallback(&Accept));

    source->SetAttribute("Remote", AddressValue(receiver));
    source->AssignStreams(1);
    source->SetStartTime(Seconds(1));
    source->SetStopTime(Seconds(11));
    source->TraceConnectWithoutContext("Job", MakeCallback(&PrintJob));
    nodes.Get(0)->AddApplication(source);
    Simulator::Stop(Seconds(20));
    Simulator::Run();
    Simulator::Destroy();
}
