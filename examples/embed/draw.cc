// Draws from a model file on a standard engine.
//
//     c++ draw.cc $(phc config --cflags --libs) -o draw && ./draw service.txt
#include <iostream>
#include <phc.hpp>
#include <random>

int main(int argc, char **argv) try {
    const auto service = phc::distribution::load(argc > 1 ? argv[1] : "service.txt");
    std::mt19937_64 engine(42);
    const int count = 100000;
    double sum = 0;
    for (int i = 0; i < count; i++)
        sum += service(engine);
    std::cout << "mean " << service.mean() << " drawn " << sum / count << '\n';
} catch (const phc::error &error) {
    std::cerr << error.what() << '\n';
    return 1;
}
