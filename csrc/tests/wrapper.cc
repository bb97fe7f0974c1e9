// The C++ wrapper.
#include <algorithm>
#include <cstring>
#include <phc.hpp>

#include "check.h"

static phc::distribution branches(phc_method method = PHC_AUTO) {
    phc::distribution::matrix A;
    for (int i = 0; i < 5; i++)
        A.emplace_back(BRANCHES_A + 5 * i, BRANCHES_A + 5 * i + 5);
    return phc::distribution({BRANCHES_ALPHA, BRANCHES_ALPHA + 5}, A, method);
}

// Kolmogorov's statistic against the closed form. It passes 1.95 once in a thousand times.
template <class Engine, class Variable> static double distance(Variable d, double scale = 1) {
    Engine engine;
    std::vector<double> x(20000);
    for (double &value : x)
        value = scale * d(engine);
    std::sort(x.begin(), x.end());
    double n = static_cast<double>(x.size()), most = 0;
    for (std::size_t i = 0; i < x.size(); i++)
        most = std::max(most, fabs(1 - branches_sf(x[i]) - (i + 0.5) / n));
    return most * sqrt(n);
}

template <class Call> static bool refuses(phc_status status, const char *words, Call call) {
    try {
        call();
    } catch (const phc::error &error) {
        return error.status() == status && std::strstr(error.what(), words);
    }
    return false;
}

static void engines_and_methods() {
    const phc::distribution d = branches();
    CHECK(distance<std::mt19937>(d) < 1.95);
    CHECK(distance<std::minstd_rand>(d) < 1.95);
    CHECK(distance<std::ranlux24>(d) < 1.95);
    CHECK(distance<std::ranlux48_base>(d) < 1.95);
    CHECK(distance<std::knuth_b>(d) < 1.95);
    CHECK(distance<std::mt19937>(d, 1.05) > 1.95);
    std::random_device device;
    CHECK(d(device) > 0);
    for (int m = PHC_TABLE; const char *name = phc_method_name(static_cast<phc_method>(m)); m++) {
        const phc::distribution by = branches(phc::method_from_name(name));
        CHECK(by.method() == m);
        CHECK(distance<std::mt19937_64>(by) < 1.95);
    }
}

static void values_and_copies() {
    phc::distribution copy = phc::distribution::parse("mass_at_zero = 0.5\n0.5\n-2");
    CHECK_CLOSE(copy.mean(), 0.25, 1e-15);
    CHECK_CLOSE(phc::distribution({0.5}, {{-2}}, PHC_AUTO, 0.5).cdf(0.0), 0.5, 1e-15);
    copy = branches();
    phc::distribution moved = std::move(copy);
    CHECK(moved.plan() == copy.plan());
    CHECK_CLOSE(copy.mean(), BRANCHES_MEAN, 1e-14);
    CHECK_CLOSE(copy.cdf({1, 2})[1], 1 - branches_sf(2), 1e-12);
    CHECK(copy.cdf(std::vector<double>()).empty());

    double wrapped[10], direct[10];
    phc_stream one = phc_stream_seed(3), other = one;
    copy.fill(one, wrapped, 10);
    phc_fill(copy.plan(), &other, direct, 10);
    CHECK(one.position == 10 && std::equal(wrapped, wrapped + 10, direct));

    auto wavy =
        phc::distribution::matrix_exponential({2, 0, -1}, {{-1, 0, 0}, {0, -1, 1}, {0, -1, -1}});
    CHECK_CLOSE(wavy.mean(), 2, 1e-12);
}

// Gaps of mean 1 and of mean 1e-6 take turns, so each gap shows the phase.
static const char *const TURNS = "version = 2\nkind = arrival_process\n"
                                 "D0\n-1 0\n0 -1e6\nD1\n0 1\n1e6 0\nend\n";

static void processes() {
    std::mt19937_64 engine;
    phc::process first = phc::process::parse(TURNS);
    phc::variable second = first;
    CHECK(second.is_process() && phc::process(first).get() == first.get());
    CHECK_CLOSE(first.rate() * second.mean(), 1, 1e-15);
    CHECK_CLOSE(second.mean(), 0.5000005, 1e-12);
    // If the two shared a phase, one would get all the long gaps.
    double sums[2][2] = {};
    for (int i = 0; i < 2000; i++) {
        sums[0][i % 2] += first(engine);
        sums[1][i % 2] += second(engine);
    }
    for (const double *sum : sums)
        CHECK(std::min(sum[0], sum[1]) < 0.01 && fabs(sum[0] + sum[1] - 1000) < 150);

    int long_first = 0;
    for (int i = 0; i < 1000; i++) {
        second.reset();
        long_first += second(engine) > 1e-4;
        second(engine);
    }
    CHECK(long_first > 430 && long_first < 570);

    CHECK(refuses(PHC_BAD_STRUCTURE, "p.gap", [] { phc::distribution::parse(TURNS); }));
    CHECK(refuses(PHC_BAD_STRUCTURE, "p.gap", [] { phc::variable::parse(TURNS, PHC_INVERSION); }));
    CHECK_CLOSE(second.marginal().cdf(1), 1 - exp(-1) / 2, 1e-12);

    // A source that fails at the start leaves no false phase behind.
    first.reset();
    CHECK(std::isnan(first.draw([] { return 2.0; })) && first(engine) > 0);
    phc_stream seed = phc_stream_seed(1);
    phc_process_stream stream = phc_process_stream_start(first.get(), &seed);
    double two[2];
    first.fill(stream, two, 2);
    CHECK((two[0] > 1e-4) != (two[1] > 1e-4));

    phc::variable plain = phc::variable::parse("(1) (-4)");
    CHECK(!plain.is_process() && plain.mean() == 0.25 && plain.method() == PHC_TABLE);
    std::mt19937_64 twin = engine;
    CHECK(plain(engine) == plain.marginal()(twin));
}

static void failures() {
    using D = phc::distribution;
    CHECK(refuses(PHC_BAD_MODEL, "mass_at_zero", [] { D({0.5, 0.4}, {{-1, 0}, {0, -1}}); }));
    CHECK(refuses(PHC_BAD_MODEL, "A[1] has 1", [] { D({1, 0}, {{-1, 0}, {-1}}); }));
    CHECK(refuses(PHC_BAD_MODEL, "A has 1 rows", [] { D({1, 0}, {{-1, 0}}); }));
    CHECK(refuses(PHC_BAD_MODEL, "empty", [] { D({}, {}); }));
    CHECK(refuses(PHC_IO_ERROR, "no such file.txt", [] { D::load("no such file.txt"); }));
    CHECK(refuses(PHC_BAD_FILE, "line 2", [] { D::parse("1 0\n-1 x"); }));
    CHECK(refuses(PHC_BAD_STRUCTURE, "", [] { D::parse("(1 0) (-1 1; 1 -2)", PHC_SIMPLE_COUNT); }));
    CHECK(refuses(PHC_BAD_ARGUMENT, "simple_play", [] { phc::method_from_name("quick"); }));

    int calls = 0;
    try {
        branches(PHC_PLAY).draw([&calls] { return ++calls < 2 ? 0.5 : throw calls; });
        CHECK(false);
    } catch (int thrown) {
        CHECK(thrown == 2 && calls == 2);
    }
}

static void keyed_variables() {
    phc::keyed_variable x(branches());
    CHECK(distance<std::mt19937>(x) < 1.95);
    CHECK(distance<std::mt19937>(x, 1.1) > 1.95);

    int calls = 0;
    auto uniform = [&calls] { return (calls++ % 4 + 1) / 4.0; };
    CHECK(std::isnan(x.draw([] { return 2.0; })));
    const double first = x.draw(uniform);
    phc::keyed_variable copy = x;
    for (int i = 0; i < 1000; i++)
        CHECK(x.draw(uniform) == copy.draw(uniform));
    CHECK(calls == 4);
    x.reset();
    CHECK(x.draw(uniform) == first && calls == 8);
}

static void workloads() {
    const char *const WORKLOAD =
        "version = 3\nkind = workload\nclasses = 'web'\n"
        "sources = 0 1 -1 0 1 1\n"
        "part\nkind = phase_type\nalpha = 1\nA = -4\nend\n"
        "part\nkind = composite\noperation = fixed\ntime = 1500\nend\nend\n";
    phc::traffic source(phc::workload::parse(WORKLOAD));
    phc::traffic moved = std::move(source); // It must keep its workload alive.
    std::mt19937 engine, twin;
    const phc_arrival first = moved(engine);
    CHECK(first.gap > 0 && first.size == 1500 && first.label == 0);
    moved.restart();
    CHECK(moved(twin).gap == first.gap);
    CHECK(phc::workload::parse(WORKLOAD).rate() == 4);
    CHECK(phc::workload::parse(WORKLOAD).classes() == std::vector<std::string>{"web"});
    CHECK(refuses(PHC_BAD_ARGUMENT, "finite", [&] { moved.restart(NAN); }));
    CHECK(refuses(PHC_BAD_STRUCTURE, "workload", [] { phc::workload::parse("(1) (-1)"); }));
}

int main() {
    engines_and_methods();
    values_and_copies();
    processes();
    keyed_variables();
    workloads();
    failures();
}
