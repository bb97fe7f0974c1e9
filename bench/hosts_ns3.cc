// For bench/hosts.py. Takes a count, rounds and model files, and prints a line for each file:
// uniforms a variate, then the nanoseconds of ns-3's exponential, of the model, and of the model on
// phc's generator.
#include <algorithm>
#include <ctime>
#include <iostream>
#include <ns3/rng-stream.h>

#include "phase-type-random-variable.h"

using namespace ns3;

struct Exposed : PhaseTypeRandomVariable {
    using RandomVariableStream::Peek;
};

static double Uniforms(Exposed &variable, int count) {
    RngStream twin(*variable.Peek());
    for (int i = 0; i < count; i++)
        variable.GetValue();
    const double next = variable.Peek()->RandU01();
    double used = 0;
    while (twin.RandU01() != next)
        used++;
    return used / count;
}

// Not inlined, so that both variables are called as an application calls them.
[[gnu::noinline]] static double Nanoseconds(RandomVariableStream &variable, int count) {
    std::clock_t start = std::clock();
    for (int i = 0; i < count; i++)
        variable.GetValue();
    return 1e9 * (std::clock() - start) / CLOCKS_PER_SEC / count;
}

int main(int argc, char **argv) {
    const int count = std::stoi(argv[1]), rounds = std::stoi(argv[2]);
    auto exponential = CreateObject<ExponentialRandomVariable>();
    for (int file = 3; file < argc; file++) {
        auto variable = CreateObject<Exposed>();
        variable->SetFile(argv[file]);
        auto keyed = CreateObject<PhaseTypeRandomVariable>();
        keyed->SetFile(argv[file]);
        keyed->SetOwnGenerator(true);
        double theirs = 1e9, ours = 1e9, own = 1e9;
        for (int round = 0; round < rounds; round++) {
            theirs = std::min(theirs, Nanoseconds(*exponential, count));
            ours = std::min(ours, Nanoseconds(*variable, count));
            own = std::min(own, Nanoseconds(*keyed, count));
        }
        std::cout << Uniforms(*variable, count) << ' ' << theirs << ' ' << ours << ' ' << own
                  << '\n';
    }
}
