// Does one thing with the random variable that an attribute string describes.
#include <iostream>
#include <malloc.h>
#include <ns3/command-line.h>
#include <ns3/double.h>
#include <ns3/object-factory.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/simulator.h>
#include <ns3/string.h>

#include "phase-type-random-variable.h"

using namespace ns3;

// One server, in ns-3's own events. Both times are in ms.
struct SingleServer {
    Ptr<RandomVariableStream> gap, service;
    int jobsInBatch, batch = 0, served = 0;
    std::list<Time> arrivals{};
    Time waited{};

    void Arrive() {
        arrivals.push_back(Simulator::Now());
        if (arrivals.size() == 1)
            Start();
        Simulator::Schedule(Seconds(gap->GetValue() / 1000), &SingleServer::Arrive, this);
    }
    void Start() {
        waited += Simulator::Now() - arrivals.front();
        Simulator::Schedule(Seconds(service->GetValue() / 1000), &SingleServer::Leave, this);
        if (++served % jobsInBatch)
            return;
        std::cout << "mean wait " << 1000 * waited.GetSeconds() / jobsInBatch << " ms\n";
        waited = Time();
        if (++batch == 20)
            Simulator::Stop();
    }
    void Leave() {
        arrivals.pop_front();
        if (!arrivals.empty())
            Start();
    }
};

static void ChangeModels(std::string file) {
    auto variable = CreateObject<PhaseTypeRandomVariable>();
    variable->SetAttribute("Model", StringValue("(1) (-4)"));
    std::cout << variable->GetMean() << '\n';
    variable->SetAttribute("Method", StringValue("play"));
    variable->SetAttribute("File", StringValue(file));
    std::cout << variable->GetMean() << '\n';
    variable->SetDistribution(phc::distribution({1}, {{-0.5}}));
    variable->SetAttribute("Scale", DoubleValue(3));
    std::cout << variable->GetMean() << '\n' << variable->GetCdf(6) << '\n';
}

int main(int argc, char **argv) {
    std::string text, mode = "values";
    int count = 100, stream = 1;
    CommandLine arguments;
    arguments.AddValue("variable", "", text);
    arguments.AddValue("mode", "", mode);
    arguments.AddValue("count", "", count);
    arguments.AddValue("stream", "", stream);
    arguments.Parse(argc, argv);
    std::cout.precision(17);
    if (mode == "change") {
        ChangeModels(text);
        return 0;
    }

    ObjectFactory factory;
    std::istringstream(text) >> factory;
    auto variable = factory.Create<RandomVariableStream>();
    variable->GetValue(); // an adapter that kept the first stream would now be caught
    variable->SetStream(stream);
    if (mode == "pairs") {
        auto twin = factory.Create<RandomVariableStream>();
        for (int i = 0; i < count; i++)
            std::cout << variable->GetValue() << ' ' << twin->GetValue() << '\n';
        return 0;
    }
    if (mode == "again") {
        for (int run : {1, 1, 2, 1}) {
            RngSeedManager::SetRun(run);
            variable->SetStream(stream);
            for (int i = 0; i < count; i++)
                std::cout << variable->GetValue() << '\n';
        }
        return 0;
    }
    if (mode == "bytes") {
        std::vector<Ptr<RandomVariableStream>> many(count);
        const size_t before = mallinfo2().uordblks;
        for (auto &each : many)
            (each = factory.Create<RandomVariableStream>())->GetValue();
        std::cout << mallinfo2().uordblks - before << '\n';
        return 0;
    }
    if (mode == "queue") {
        SingleServer queue{CreateObject<ExponentialRandomVariable>(), variable, count};
        queue.gap->SetAttribute("Mean", DoubleValue(2));
        Simulator::ScheduleNow(&SingleServer::Arrive, &queue);
        Simulator::Run();
        Simulator::Destroy();
        return 0;
    }
    for (int i = 0; i < count; i++)
        std::cout << (mode == "integers" ? variable->GetInteger() : variable->GetValue()) << '\n';
}
